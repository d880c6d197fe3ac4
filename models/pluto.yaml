format_version: 1
method: pluto
description: 'Stillness from a temporal convolutional network, and a stateful LSTM over its logits. After Kovalenko, Migukin,
  Ryabkova and Chernov, Pluto: Motion Detection for Navigation in a VR Headset, 2021.'
inputs: '`windows`: consecutive windows, 0.1 s apart, of 100 rows at 100 Hz (20 with size=small): acceleration less gravity
  in the level frame (m/s²), high-passed. `memory`: zeros at the start.'
outputs: The probability of moving slower than 0.2 m/s at each window's last row. Then the next memory.
delay: 'None: it describes the newest sample.'
departures: 'The paper''s 100 rows span 1 s at 100 Hz, not 0.2 s at 500 Hz. Its text gives neither the filters nor the high-pass:
  here five blocks widen from 32 to 416 filters, and the time constant is 10 s. The level frame is from the IMU alone, without
  a magnetometer, so each window is turned about z at random. All placements are trained together, and recordings that hold
  both states are drawn the most. AdamW trains both networks, the TCN first.'
limits: It sees no turn rate, and takes smooth motion at a steady speed for stillness.
weights: 1420804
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
command: imu-velocity train people --method pluto --output models/pluto.onnx --hold-out 'oxiod_multiusers_user3*' --hold-out
  'tyrex2_iphone5_*' --hold-out oxiod_trolley_data2_5 --hold-out 'rocip_w6[2-5]' --hold-out 'rocip_r1[3-5]' --hold-out 'eyenavgs1[34]_*'
  --hold-out broad_08 --hold-out 'pyshoe_2[0-5]'
seed: 0
steps: 4200
ended: when the validation error stopped falling
validation_error_at_each_check: 0.3849, 0.3736, 0.367, 0.3726, 0.3912, 0.3847, 0.3882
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
  share_misjudged: 0.06642
  share_misjudged/in_place: 0.18
  share_misjudged/vr_simulated_imu: 0.2518
  share_misjudged/head_running: 0.0
  share_misjudged/head: 0.0
  share_misjudged/phone: 0.04925
  share_misjudged/trolley: 0.0
  share_misjudged/foot: 0.04909
  share_misjudged/phone_running: 0.00125
before:
  model: an untrained network
  validation:
    share_misjudged: 0.7999
    share_misjudged/in_place: 0.4225
    share_misjudged/vr_simulated_imu: 0.4279
    share_misjudged/head_running: 1.0
    share_misjudged/head: 1.0
    share_misjudged/phone: 0.9733
    share_misjudged/trolley: 1.0
    share_misjudged/foot: 0.5764
    share_misjudged/phone_running: 0.9988
metadata:
  size: paper
  high_pass_seconds: '10.0'
largest_difference_from_torch: 5.96e-08
