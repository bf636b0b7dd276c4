# thermald-rl's configuration. Every key is optional. To use one, remove the # before it.
# Check this file:  thermald-rl check-config --root /
# Apply it:         sudo systemctl reload thermald-rl

# The temperature to stay under. Unset, it is 75, or 2 under where the kernel would throttle.
#limit_c: 70

# Corrections to what 'thermald-rl probe' shows, by sensor name.
#sensors:
#  gpu-thermal:
#    controls: true        # the limit applies to this sensor too
#  cpu-thermal:
#    offset_c: -3.5        # added to each reading
#    policy: 0             # the cluster that heats it, named by any of its CPUs

# Bounds on the cap, in kHz, by any CPU of the cluster.
#policies:
#  0:
#    floor_khz: 800000     # never slower, unless a critical trip is near
#    ceiling_khz: 1400000  # never faster

# How heat is saved below the limit.
#learner:
#  method: guided          # or published (as in the paper), or off (only hold the limit)
#  objective: temperature  # or cycling
#  tolerated_slowdown: 0   # the share of speed that a saturated load may lose, up to 0.9

# Processes whose threads may be moved between CPUs, by the name that 'ps -e' shows.
#place: [ffmpeg]

# Who may report frames, besides the daemon's own group.
#frames_group: video

# Where to serve /metrics, or off. There is no authentication.
#listen: 127.0.0.1:9758

# How workload changes are found: kl, difference, manhattan, euclidean, chebyshev or off.
#detector: kl

#power:
#  rail: VDD_IN            # the rail to follow. Unset, it is the CPUs'
#  estimator: rls          # or kalman, mvnr, block-mvnr, ma0
#  feedback_gap: 0         # samples by which the power sensor is late
#  steps_ahead: 0          # also forecast power and IPC this many samples ahead, up to 65
#  model: /var/lib/thermald-rl/forecaster.json  # from 'thermald-rl train'
