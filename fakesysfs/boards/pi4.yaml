# Raspberry Pi 4 without a heat sink, in a closed case.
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
    dynamic_uw_per_mhz_v2: 560  # assumed
    leakage_w: 0.04  # assumed
    core: {k_per_w: 5, tau_s: 0.8}  # assumed
package: {k_per_w: 2.5, tau_s: 4}  # assumed
sink: {k_per_w: 9.5, tau_s: 80}  # assumed
base_w: 1.4  # assumed
ambient_c: 32  # assumed
fan_stopped_factor: 1.3  # assumed: there is no fan, so a covered vent
firmware: {start_c: 80, full_c: 85}  # published; the straight line between them is assumed
sensors:
  - name: cpu-thermal
    cpus: [0, 1, 2, 3]  # assumed
    step_c: 0.487  # published
    noise_c: 0.3  # assumed
    lag_s: 0.1  # assumed
    trips: [{kind: critical, temp_c: 90}]  # published
