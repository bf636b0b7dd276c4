# Raspberry Pi 4 without a heat sink, in a closed case.
# Fitted by tools/fit_boards.py to a recording of a bare board.
# Every constant is marked: published (device tree, driver or vendor), fitted (to a real
# recording) or assumed. No figure was measured on a board by this project.
version: 1
name: pi4
driver: cpufreq-dt
clusters:
  - cpus: [0, 1, 2, 3]  # published
    mv_by_khz:  # steps published, voltages assumed
      {600000: 800, 700000: 810, 800000: 820, 900000: 830, 1000000: 840, 1100000: 855,
       1200000: 870, 1300000: 890, 1400000: 910, 1500000: 930}
    dynamic_uw_per_mhz_v2: 655  # assumed, to give the published 3.4 W from idle to stress
    leakage_w: 0.042  # fitted
    core: {k_per_w: 4.54, tau_s: 0.93}  # fitted
package: {k_per_w: 2.99, tau_s: 9.49}  # fitted
sink: {k_per_w: 6.9, tau_s: 230}  # fitted, then doubled for the case, which is assumed
base_w: 2.96  # fitted
ambient_c: 26.5  # fitted
fan_stopped_factor: 1.3  # assumed: there is no fan, so a covered vent
firmware: {start_c: 80, full_c: 85}  # published; the straight line between them is assumed
sensors:
  - name: cpu-thermal
    cpus: [0, 1, 2, 3]  # assumed
    step_c: 0.487  # published
    noise_c: 0.3  # assumed
    lag_s: 0.1  # assumed
    trips: [{kind: critical, temp_c: 90}]  # published
