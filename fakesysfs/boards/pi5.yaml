# Raspberry Pi 5 with a fan, in a case.
# Every constant is marked: published (device tree, driver or vendor), fitted (to a real
# recording) or assumed. No figure was measured on a board by this project.
version: 1
name: pi5
driver: cpufreq-dt
clusters:
  - cpus: [0, 1, 2, 3]  # published
    mv_by_khz:  # published, of one chip
      {1500000: 720, 1600000: 760, 1700000: 770, 1800000: 785, 1900000: 800, 2000000: 815,
       2100000: 825, 2200000: 840, 2300000: 855, 2400000: 870}
    dynamic_uw_per_mhz_v2: 820  # assumed, to give about the published 6.9 W from idle to stress
    leakage_w: 0.08  # assumed
    core: {k_per_w: 4, tau_s: 0.8}  # assumed
package: {k_per_w: 1.1, tau_s: 3}  # assumed
sink: {k_per_w: 9, tau_s: 120}  # assumed
base_w: 2.0  # assumed
ambient_c: 27  # assumed
firmware: {start_c: 80, full_c: 85}  # published; the straight line between them is assumed
fan:
  levels: [0, 75, 125, 175, 250]  # published
  air_gain: 3.8  # assumed
  full_rpm: 8000  # assumed
sensors:
  - name: cpu-thermal
    cpus: [0, 1, 2, 3]  # assumed
    step_c: 0.55  # published
    noise_c: 0.3  # assumed
    lag_s: 0.1  # assumed
    trips:  # published
      - {kind: critical, temp_c: 110}
      - {kind: active, temp_c: 50, hysteresis_c: 5, fan: [1, 1]}
      - {kind: active, temp_c: 60, hysteresis_c: 5, fan: [2, 2]}
      - {kind: active, temp_c: 67.5, hysteresis_c: 5, fan: [3, 3]}
      - {kind: active, temp_c: 75, hysteresis_c: 5, fan: [4, 4]}
