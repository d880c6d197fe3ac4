# For a renderer: `map` is anchored and has no steps, and is predicted to the moment of display. See docs/slam-stacks.md.
/**:
  ros__parameters:
    blend_time: 1.0
    # Set this to the time from the IMU's sample to the photons.
    prediction_time: 0.02
