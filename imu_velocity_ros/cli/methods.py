"""`imu-velocity methods`: what can be chosen for each stage."""

from imu_velocity_ros.cli.progress import progress_bar


def methods() -> None:
    """List each stage's methods, with their placement, size, delay and cost on this machine.

    Example: imu-velocity methods, then imu-velocity run walk.bag --velocity feigl --heading kano-lstm --output a.tum
    """
    from imu_velocity_ros.evaluation.comparison.catalogue import all_methods
    from imu_velocity_ros.evaluation.comparison.cost import COST_HEADINGS, cost_cells, cost_of

    rows = [["stage", "name", "placement", *COST_HEADINGS, "what"]]
    listed = all_methods()
    with progress_bar("timing") as advance:
        for done, method in enumerate(listed, 1):
            rows.append([method.stage, method.name, method.placement, *cost_cells(cost_of(method)), method.summary])
            advance(done / len(listed))
    widths = [max(map(len, column)) for column in zip(*rows, strict=True)]
    alignments = "<<<" + ">" * len(COST_HEADINGS) + "<"
    for row in rows:
        print("  ".join(map("{:{}{}}".format, row, alignments, widths)).rstrip())
    print("\nA step is 0.1 s of IMU data. The default network runs once a step, however many stages use it.")
    print("A speed takes its direction from the heading stage, and has the longer of the two delays.")
    print("Choose with --velocity, --heading, --motion and --position, or the nodes' parameters of those names.")
