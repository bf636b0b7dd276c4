# RockPro64 (RK3399) with a small heat sink, in a closed box.
# Every constant is marked: published (device tree, driver or vendor), fitted (to a real
# recording) or assumed. No figure was measured on a board by this project.
version: 1
name: rk3399
driver: cpufreq-dt
clusters:
  - cpus: [0, 1, 2, 3]  # published
    capacity: 381  # published
    mv_by_khz:  # published
      {408000: 825, 600000: 825, 816000: 850, 1008000: 925, 1200000: 1000, 1416000: 1125}
    dynamic_uw_per_mhz_v2: 100  # published
    leakage_w: 0.01  # assumed
    core: {k_per_w: 12, tau_s: 0.8}  # assumed
  - cpus: [4, 5]  # published
    mv_by_khz:  # published
      {408000: 825, 600000: 825, 816000: 825, 1008000: 875, 1200000: 950, 1416000: 1025,
       1608000: 1100, 1800000: 1200}
    dynamic_uw_per_mhz_v2: 436  # published
    leakage_w: 0.05  # assumed
    core: {k_per_w: 8, tau_s: 1}  # assumed
package: {k_per_w: 2.5, tau_s: 3}  # assumed
sink: {k_per_w: 9, tau_s: 70}  # assumed
base_w: 1.0  # assumed
ambient_c: 32  # assumed
fan_stopped_factor: 1.5  # assumed
accelerators:
  - name: ff9a0000.gpu
    kind: gpu
    mv_by_khz:  # published
      {200000: 825, 297000: 825, 400000: 825, 500000: 875, 600000: 925, 800000: 1100}
    dynamic_uw_per_mhz_v2: 2640  # published
    leakage_w: 0.08  # assumed
    core: {k_per_w: 4.5, tau_s: 1}  # assumed
    up_threshold: 0.45  # published
fan:
  levels: [0, 100, 150, 200, 255]  # published
  air_gain: 3.5  # assumed
  optional: true  # the sink above is in still air
sensors:
  - name: cpu-thermal
    cpus: [0, 1, 2, 3, 4, 5]  # assumed
    step_c: 0.6  # assumed
    noise_c: 0.2  # assumed
    lag_s: 0.1  # assumed
    trips:  # published
      - {kind: passive, temp_c: 70, hysteresis_c: 2, policies: [4]}
      - {kind: passive, temp_c: 75, hysteresis_c: 2, policies: [0, 4]}
      - {kind: critical, temp_c: 95}
      - {kind: active, temp_c: 55, hysteresis_c: 2, fan: [0, 1]}  # the fan's states are assumed
      - {kind: active, temp_c: 65, hysteresis_c: 2, fan: [2, 4]}
  - name: gpu-thermal
    accelerator: ff9a0000.gpu
    step_c: 0.6  # assumed
    noise_c: 0.2  # assumed
    lag_s: 0.1  # assumed
    trips:  # published
      - {kind: passive, temp_c: 75, hysteresis_c: 2, accelerators: [ff9a0000.gpu]}
      - {kind: critical, temp_c: 95}
