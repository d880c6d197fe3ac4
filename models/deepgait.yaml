format_version: 1
method: deepgait
description: 'Speed from IMUs on a leg, by a semi-supervised variational autoencoder: convolutions and an LSTM encode, and
  a decoder of sine waves, or an LSTM and convolutions, regularises the training. After Justa, Šmídl et al., Sensors 22, 3865,
  2022.'
inputs: '`windows`: 200 rows at 100 Hz. For each sensor, in its own axes: acceleration in g, and turn rate over 2 rad/s. The
  sensors'' order is foot, shin, thigh.'
outputs: Horizontal speed (m/s), as the mean over the window's middle second.
delay: '1 s: it describes the middle of its window. A slower heading method adds to that.'
departures: '100 Hz, not 512. The paper does not give the kernels or the predictor: here two convolutions stride by 8 in all,
  and the predictor has one hidden layer. The label is the foot''s own mean speed, not that of a wheel beside the walker.
  Augmentation is the paper''s: each sensor turned by 2.5°, and 1 % of noise.'
limits: It reads each sensor's own axes, so it knows only the mounting in its training data. A stride's mean speed is far
  from a foot's speed of the moment, and its variance says so. More than one sensor has been tried on simulated legs only.
weights: 396651
training_data:
- source: PyShoe, by Wagstaff et al.
  terms: not checked
  recordings: 38
  minutes: 24.0
command: imu-velocity train people --method deepgait --output models/deepgait.onnx --hold-out 'pyshoe_2[0-5]'
seed: 0
steps: 5000
ended: when the validation error stopped falling
validation_error_at_each_check: 0.139, 0.08512, 0.06821, 0.05805, 0.05846, 0.05286, 0.05345, 0.05361, 0.05439, 0.0537
held_out:
  minutes: 2.5
  recordings: pyshoe_20, pyshoe_21, pyshoe_22, pyshoe_23, pyshoe_24, pyshoe_25
validation:
  speed_mae_m_per_s: 0.05286
  speed_mae_m_per_s/foot: 0.05286
before:
  model: the shipped deepgait
  validation:
    speed_mae_m_per_s: 0.05509
    speed_mae_m_per_s/foot: 0.05509
metadata:
  decoder: sine
  sensors: '1'
  horizontal_floor: '0.0009'
  horizontal_share: '0.9703'
  vertical_floor: '0.001741'
  vertical_share: '0.06178'
largest_difference_from_torch: 1.138e-07
