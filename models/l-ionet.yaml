format_version: 1
method: l-ionet
description: A step length and a change of heading from eight gated causal convolutions of 32 filters, dilated by 1 to 128,
  and the mean of their summed outputs. After Chen, Zhao, Lu, Wang, Markham and Trigoni, Deep-Learning-Based Pedestrian Inertial
  Navigation, IEEE Internet of Things Journal 7, 2020.
inputs: '`windows`: 200 rows at 100 Hz in the IMU''s own axes: acceleration / 4 in m/s², turn rate in rad/s.'
outputs: The horizontal distance between the window's ends (m), and the change of heading (rad).
delay: '1 s: it describes the middle of its window. A slower heading method adds to that.'
departures: As a velocity method it gives the speed alone. As a heading method it sums the changes, from the default network's
  first direction, where the paper is given the true one. A heading is the direction of one second's travel; below 0.2 m/s
  it turns with the device. One model serves all placements. The rates are summed at 10 Hz, where the paper chains whole windows
  and low-passes the result. Muon and AdamW, in batches of 32 and not 256, at a rate of 0.004 and not 0.00001.
limits: It reads the IMU's own axes, so it knows only the mountings in its training data. Fine-tune it for another.
weights: 42018
training_data:
- source: BROAD, by Laidig et al.
  terms: CC BY 4.0
  recordings: 6
  minutes: 18.8
- source: EyeNavGS (NTHU); the IMU is simulated on its headset poses
  terms: Apache-2.0
  recordings: 136
  minutes: 134.6
- source: ROCIP, by Hou and Bergmann
  terms: none stated
  recordings: 66
  minutes: 434.3
- source: KIPD, github.com/OmerTariq-KAIST/TRIP
  terms: none stated
  recordings: 8
  minutes: 28.9
- source: Oxford Inertial Odometry Dataset, by Chen et al.
  terms: none stated in the copy that was checked
  recordings: 32
  minutes: 101.5
- source: PyShoe, by Wagstaff et al.
  terms: not checked
  recordings: 38
  minutes: 24.0
- source: Smartphone attitude benchmarks, by Michel, Genevès, Fourati and Layaïda (Inria)
  terms: CeCILL
  recordings: 66
  minutes: 130.0
- source: TUM VI, by Schubert et al.
  terms: CC BY 4.0
  recordings: 2
  minutes: 4.4
command: imu-velocity train people --method l-ionet --output models/l-ionet.onnx --hold-out 'oxiod_multiusers_user3*' --hold-out
  'tyrex2_iphone5_*' --hold-out oxiod_trolley_data2_5 --hold-out 'rocip_w6[2-5]' --hold-out 'rocip_r1[3-5]' --hold-out 'eyenavgs1[34]_*'
  --hold-out broad_08 --hold-out 'pyshoe_2[0-5]'
seed: 0
steps: 21000
ended: when the validation error stopped falling
validation_error_at_each_check: 0.2304, 0.2092, 0.1912, 0.1921, 0.204, 0.2171, 0.2106
held_out:
  minutes: 106.2
  recordings: broad_08, eyenavgs13_alameda, eyenavgs14_alameda, eyenavgs13_berlin, eyenavgs14_berlin, eyenavgs13_bicycle,
    eyenavgs14_bicycle, eyenavgs13_drjohnson, eyenavgs14_drjohnson, eyenavgs13_london, eyenavgs14_london, eyenavgs13_nyc,
    eyenavgs14_nyc, eyenavgs13_playroom, eyenavgs14_playroom, eyenavgs13_room, eyenavgs14_room, eyenavgs13_stump, eyenavgs14_stump,
    eyenavgs13_train, eyenavgs14_train, eyenavgs13_treehill, eyenavgs14_treehill, eyenavgs13_truck, eyenavgs14_truck, rocip_r13,
    rocip_r14, rocip_r15, rocip_w62, rocip_w63, rocip_w64, rocip_w65, oxiod_multiusers_user3_4, oxiod_multiusers_user3_5,
    oxiod_multiusers_user3_7, oxiod_trolley_data2_5, pyshoe_20, pyshoe_21, pyshoe_22, pyshoe_23, pyshoe_24, pyshoe_25, tyrex2_iphone5_backpocket_dist,
    tyrex2_iphone5_frontpocket_dist, tyrex2_iphone5_phoning_dist, tyrex2_iphone5_swinging_dist, tyrex2_iphone5_texting_dist,
    tyrex2_iphone5_ar_nodist, tyrex2_iphone5_backpocket_nodist, tyrex2_iphone5_frontpocket_nodist, tyrex2_iphone5_phoning_nodist,
    tyrex2_iphone5_runninghand_nodist, tyrex2_iphone5_runningpocket_nodist, tyrex2_iphone5_swinging_nodist, tyrex2_iphone5_texting_nodist
validation:
  polar_vector_mse: 0.1912
  polar_vector_mse/foot: 0.09566
  polar_vector_mse/head: 0.03798
  polar_vector_mse/head_running: 0.3413
  polar_vector_mse/in_place: 0.7457
  polar_vector_mse/phone: 0.134
  polar_vector_mse/phone_running: 0.08863
  polar_vector_mse/trolley: 0.01735
  polar_vector_mse/vr_simulated_imu: 0.2187
  speed_mae_m_per_s: 0.09439
  speed_mae_m_per_s/foot: 0.06848
  speed_mae_m_per_s/head: 0.03442
  speed_mae_m_per_s/head_running: 0.1904
  speed_mae_m_per_s/in_place: 0.1458
  speed_mae_m_per_s/phone: 0.1025
  speed_mae_m_per_s/phone_running: 0.1228
  speed_mae_m_per_s/trolley: 0.05083
  speed_mae_m_per_s/vr_simulated_imu: 0.06778
  turn_rate_mae_rad_per_s: 0.1141
  turn_rate_mae_rad_per_s/foot: 0.1505
  turn_rate_mae_rad_per_s/head: 0.05806
  turn_rate_mae_rad_per_s/head_running: 0.03876
  turn_rate_mae_rad_per_s/in_place: 0.3508
  turn_rate_mae_rad_per_s/phone: 0.1202
  turn_rate_mae_rad_per_s/phone_running: 0.1039
  turn_rate_mae_rad_per_s/trolley: 0.04824
  turn_rate_mae_rad_per_s/vr_simulated_imu: 0.1452
before:
  model: the shipped l-ionet
  validation:
    polar_vector_mse: 0.5806
    polar_vector_mse/foot: 1.086
    polar_vector_mse/head: 0.08418
    polar_vector_mse/head_running: 0.2235
    polar_vector_mse/in_place: 3.853
    polar_vector_mse/phone: 0.3778
    polar_vector_mse/phone_running: 0.3505
    polar_vector_mse/trolley: 0.03048
    polar_vector_mse/vr_simulated_imu: 0.4038
    speed_mae_m_per_s: 0.101
    speed_mae_m_per_s/foot: 0.09151
    speed_mae_m_per_s/head: 0.04161
    speed_mae_m_per_s/head_running: 0.1846
    speed_mae_m_per_s/in_place: 0.1529
    speed_mae_m_per_s/phone: 0.1097
    speed_mae_m_per_s/phone_running: 0.1335
    speed_mae_m_per_s/trolley: 0.05124
    speed_mae_m_per_s/vr_simulated_imu: 0.07795
    turn_rate_mae_rad_per_s: 0.2458
    turn_rate_mae_rad_per_s/foot: 0.4802
    turn_rate_mae_rad_per_s/head: 0.08368
    turn_rate_mae_rad_per_s/head_running: 0.0356
    turn_rate_mae_rad_per_s/in_place: 0.901
    turn_rate_mae_rad_per_s/phone: 0.2506
    turn_rate_mae_rad_per_s/phone_running: 0.2441
    turn_rate_mae_rad_per_s/trolley: 0.07887
    turn_rate_mae_rad_per_s/vr_simulated_imu: 0.2926
metadata:
  horizontal_floor: '0.1175'
  horizontal_share: '0.06498'
  vertical_floor: '0.008574'
  vertical_share: '0.05315'
largest_difference_from_torch: 9.775e-08
