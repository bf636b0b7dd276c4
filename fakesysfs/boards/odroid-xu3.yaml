# Odroid XU3 (Exynos 5422). Fitted by tools/fit_boards.py to a recording of its big cluster.
# Every constant is marked: published (device tree, driver or vendor), fitted (to a real
# recording) or assumed. No figure was measured on a board by this project.
version: 1
name: odroid-xu3
driver: cpufreq-dt
clusters:
  - cpus: [0, 1, 2, 3]  # published
    capacity: 377  # published
    mv_by_khz:  # published
      {200000: 900, 300000: 900, 400000: 1000, 500000: 1000, 600000: 1000, 700000: 1000,
       800000: 1100, 900000: 1100, 1000000: 1100, 1100000: 1250, 1200000: 1250, 1300000: 1250,
       1400000: 1275}
    dynamic_uw_per_mhz_v2: 90  # published
    leakage_w: 0.008  # assumed
    core: {k_per_w: 7.94, tau_s: 0.274}  # assumed: as a big core
  - cpus: [4, 5, 6, 7]  # published
    mv_by_khz:  # published
      {200000: 900, 300000: 900, 400000: 900, 500000: 900, 600000: 900, 700000: 900, 800000: 900,
       900000: 1000, 1000000: 1000, 1100000: 1000, 1200000: 1000, 1300000: 1100, 1400000: 1100,
       1500000: 1100, 1600000: 1250, 1700000: 1250, 1800000: 1237.5, 1900000: 1262.5,
       2000000: 1312.5}
    dynamic_uw_per_mhz_v2: 591  # fitted; the device tree gives 310
    leakage_w: 0.122  # fitted
    core: {k_per_w: 7.94, tau_s: 0.274}  # fitted, and holds the sensor's lag
package: {k_per_w: 5.06, tau_s: 0.663}  # fitted
sink: {k_per_w: 6.93, tau_s: 149}  # fitted
base_w: 1.76  # fitted, given the ambient
ambient_c: 25  # assumed
fan_stopped_factor: 1.6  # assumed
accelerators:
  - name: 11800000.gpu
    kind: gpu
    mv_by_khz:  # published
      {177000: 812.5, 266000: 862.5, 350000: 912.5, 420000: 962.5, 480000: 1000, 543000: 1037.5,
       600000: 1150}
    dynamic_uw_per_mhz_v2: 3200  # assumed
    leakage_w: 0.1  # assumed
    core: {k_per_w: 4, tau_s: 0.6}  # assumed
    up_threshold: 0.45  # published
fan:
  levels: [0, 130, 170, 230]  # published
  air_gain: 3  # assumed
  optional: true  # assumed: the fitted sink is taken to be in still air
sensors:
  - name: cpu0-thermal
    cpus: [4]  # assumed
    step_c: 1  # assumed
    noise_c: 0.25  # assumed
    lag_s: 0.02  # assumed
    trips: &trips  # published
      - {kind: active, temp_c: 50, hysteresis_c: 5, fan: [0, 1]}
      - {kind: active, temp_c: 60, hysteresis_c: 5, fan: [1, 2]}
      - {kind: active, temp_c: 70, hysteresis_c: 5, fan: [2, 3]}
      - {kind: critical, temp_c: 120}
      - {kind: passive, temp_c: 70, hysteresis_c: 10, policies: [0, 4],
         states: {0: [0, 2], 4: [0, 2]}}
      - {kind: passive, temp_c: 85, hysteresis_c: 10, policies: [0, 4],
         states: {0: [3, 8], 4: [3, 14]}}
  - name: cpu1-thermal
    cpus: [5]  # assumed
    step_c: 1  # assumed
    noise_c: 0.25  # assumed
    lag_s: 0.02  # assumed
    trips: *trips
  - name: cpu2-thermal
    cpus: [6]  # assumed
    step_c: 1  # assumed
    noise_c: 0.25  # assumed
    lag_s: 0.02  # assumed
    trips: *trips
  - name: cpu3-thermal
    cpus: [7]  # assumed
    step_c: 1  # assumed
    noise_c: 0.25  # assumed
    lag_s: 0.02  # assumed
    trips: *trips
  - name: gpu-thermal
    accelerator: 11800000.gpu
    step_c: 1  # assumed
    noise_c: 0.25  # assumed
    lag_s: 0.02  # assumed
rails:  # published; named by I²C address, as the chips have no labels
  - {name: 0-0040, driver: ina231, policies: [4]}
  - {name: 0-0041, driver: ina231, base: true}
  - {name: 0-0044, driver: ina231, accelerators: [11800000.gpu]}
  - {name: 0-0045, driver: ina231, policies: [0]}
