format_version: 1
method: kano-lstm
description: Direction of travel from two convolutional paths and an LSTM of 64 cells. After Kano, Yoshida, Katayama, Urano,
  Yonezawa and Kawaguchi, Gait-Robust Heading Estimation Using Horizontal Acceleration for Smartphone-based PDR, IPIN-WiP
  2023.
inputs: '`windows`: 400 rows at 100 Hz of acceleration along the level frame''s x and y (m/s²), smoothed by a Gaussian with
  σ = 1.1 rows and a radius of 3.'
outputs: Cosine and sine of the mean heading over the window, in the level frame.
delay: '2 s: it describes the middle of its window.'
departures: The convolutions stride by 8 in all, not 1, and are batch-normed. The short path has kernels of 9 and then 5,
  which see the same 17 rows as the long one. The level frame's yaw is arbitrary, not north, so each window is turned at random,
  which also takes the place of dropout. Windows that are mostly below 0.2 m/s are left out. All placements are trained together.
  Muon and AdamW, in batches of 64, not 512.
limits: The mean of 4 s is not the heading of the moment on a winding path. It gives a direction even at rest. Its sideways
  and backward walking is that of one person.
weights: 70434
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
  recordings: 48
  minutes: 319.4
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
- source: Bitcraze's positioning data set, github.com/bitcraze/positioning_dataset
  terms: not checked
  recordings: 6
  minutes: 10.2
- source: RIDI, by Yan, Shan and Furukawa
  terms: not checked
  recordings: 16
  minutes: 20.4
command: imu-velocity train people --method kano-lstm --output models/kano-lstm.onnx --hold-out 'oxiod_multiusers_user3*'
  --hold-out 'tyrex2_iphone5_*' --hold-out oxiod_trolley_data2_5 --hold-out 'rocip_w6[2-5]' --hold-out 'rocip_r1[3-5]' --hold-out
  'eyenavgs1[34]_*' --hold-out broad_08 --hold-out 'pyshoe_2[0-5]' --hold-out 'ridi8_*'
seed: 0
steps: 44000
ended: when the validation error stopped falling
validation_error_at_each_check: 0.1878, 0.1795, 0.1655, 0.1677, 0.1704, 0.1686, 0.1628, 0.1595, 0.1575, 0.1595, 0.1571
held_out:
  minutes: 105.5
  recordings: broad_08, eyenavgs13_alameda, eyenavgs14_alameda, eyenavgs13_berlin, eyenavgs14_berlin, eyenavgs13_bicycle,
    eyenavgs14_bicycle, eyenavgs13_drjohnson, eyenavgs14_drjohnson, eyenavgs13_london, eyenavgs14_london, eyenavgs13_nyc,
    eyenavgs14_nyc, eyenavgs13_playroom, eyenavgs14_playroom, eyenavgs13_room, eyenavgs14_room, eyenavgs13_stump, eyenavgs14_stump,
    eyenavgs13_train, eyenavgs14_train, eyenavgs13_treehill, eyenavgs14_treehill, eyenavgs13_truck, eyenavgs14_truck, rocip_r14,
    rocip_w62, rocip_w63, rocip_w64, rocip_w65, oxiod_multiusers_user3_4, oxiod_multiusers_user3_5, oxiod_multiusers_user3_7,
    oxiod_trolley_data2_5, pyshoe_20, pyshoe_21, pyshoe_22, pyshoe_23, pyshoe_24, pyshoe_25, tyrex2_iphone5_backpocket_dist,
    tyrex2_iphone5_frontpocket_dist, tyrex2_iphone5_phoning_dist, tyrex2_iphone5_swinging_dist, tyrex2_iphone5_texting_dist,
    tyrex2_iphone5_ar_nodist, tyrex2_iphone5_backpocket_nodist, tyrex2_iphone5_frontpocket_nodist, tyrex2_iphone5_phoning_nodist,
    tyrex2_iphone5_runninghand_nodist, tyrex2_iphone5_runningpocket_nodist, tyrex2_iphone5_swinging_nodist, tyrex2_iphone5_texting_nodist,
    ridi8_body1, ridi8_body2
validation:
  mean_heading_mse: 0.1571
  mean_heading_mse/foot: 0.0467
  mean_heading_mse/head: 0.02271
  mean_heading_mse/head_running: 0.7188
  mean_heading_mse/phone: 0.1113
  mean_heading_mse/phone_running: 0.03109
  mean_heading_mse/trolley: 0.08763
  mean_heading_mse/vr_simulated_imu: 0.1536
before:
  model: an untrained network
  validation:
    mean_heading_mse: 0.9739
    mean_heading_mse/foot: 1.003
    mean_heading_mse/head: 0.9926
    mean_heading_mse/head_running: 0.8853
    mean_heading_mse/phone: 1.005
    mean_heading_mse/phone_running: 0.9537
    mean_heading_mse/trolley: 0.9311
    mean_heading_mse/vr_simulated_imu: 1.007
metadata: {}
largest_difference_from_torch: 1.162e-06
