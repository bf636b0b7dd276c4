# thermald-rl's configuration. Every key is optional. To use one, remove the # before it.
# Check this file:  thermald-rl check-config --root /
# Apply it:         sudo systemctl reload thermald-rl

# The temperature to stay under. Unset, each sensor has its own: the lowest of 75, 2 under its
# throttling trip and 5 under its critical trip.
#limit_c: 70

# A power budget: the most watts, as a mean over one second.
#power_limit_w: 10
#power_limit_rail: VDD_IN  # unset, it is the board's input rail, or else the CPU package

# Corrections to what 'thermald-rl probe' shows, by sensor name.
#sensors:
#  soc-thermal:
#    controls: true        # the limit applies to this sensor too
#  cpu-thermal:
#    offset_c: -3.5        # added to each reading
#    policy: 0             # the cluster that heats it, named by any of its CPUs

# Bounds on the cap, in kHz, by any CPU of the cluster.
#policies:
#  0:
#    floor_khz: 800000     # never slower, unless a critical trip is near
#    ceiling_khz: 1400000  # never faster

# The same for GPUs and NPUs, by the name that 'thermald-rl probe' shows.
#accelerators:
#  fb000000.gpu:
#    floor_khz: 300000
#    ceiling_khz: 800000
#  fdab0000.npu:
#    controlled: false     # never capped

# A fan is raised before any speed is given up. One that the kernel does not drive is used only
# if it is named here.
#fans:
#  pwmfan:
#    max_percent: 60       # the most that the daemon asks for; 0 leaves the fan alone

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

# Read a Raspberry Pi's deprecated get_throttled file. Its kernel then logs a backtrace.
#read_get_throttled: false

# How workload changes are found: kl, difference, manhattan, euclidean, chebyshev or off.
#detector: kl

#power:
#  rail: VDD_IN            # the rail to follow. Unset, it is the CPUs'
#  estimator: rls          # or kalman, mvnr, block-mvnr, ma0
#  feedback_gap: 0         # samples by which the power sensor is late
#  steps_ahead: 0          # also forecast power and IPC this many samples ahead, up to 65
#  model: /var/lib/thermald-rl/forecaster.json  # from 'thermald-rl train'
