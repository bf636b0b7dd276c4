# Odroid XU3 (Exynos 5422) in a closed box.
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
    core: {k_per_w: 9, tau_s: 0.8}  # assumed
  - cpus: [4, 5, 6, 7]  # published
    mv_by_khz:  # published
      {200000: 900, 300000: 900, 400000: 900, 500000: 900, 600000: 900, 700000: 900, 800000: 900,
       900000: 1000, 1000000: 1000, 1100000: 1000, 1200000: 1000, 1300000: 1100, 1400000: 1100,
       1500000: 1100, 1600000: 1250, 1700000: 1250, 1800000: 1237.5, 1900000: 1262.5,
       2000000: 1312.5}
    dynamic_uw_per_mhz_v2: 310  # published
    leakage_w: 0.05  # assumed
    core: {k_per_w: 9, tau_s: 0.8}  # assumed
package: {k_per_w: 2, tau_s: 3}  # assumed
sink: {k_per_w: 5.5, tau_s: 60}  # assumed
base_w: 0.8  # assumed
ambient_c: 32  # assumed
fan_stopped_factor: 1.6  # assumed
sensors:
  - name: cpu0-thermal
    cpus: [4]  # assumed
    step_c: 1  # assumed
    noise_c: 0.25  # assumed
    lag_s: 0.1  # assumed
    trips: &trips  # published
      - {kind: active, temp_c: 50, hysteresis_c: 5}
      - {kind: active, temp_c: 60, hysteresis_c: 5}
      - {kind: active, temp_c: 70, hysteresis_c: 5}
      - {kind: critical, temp_c: 120}
      - {kind: passive, temp_c: 70, hysteresis_c: 10, policies: [0, 4]}
      - {kind: passive, temp_c: 85, hysteresis_c: 10, policies: [0, 4]}
  - name: cpu1-thermal
    cpus: [5]  # assumed
    step_c: 1  # assumed
    noise_c: 0.25  # assumed
    lag_s: 0.1  # assumed
    trips: *trips
  - name: cpu2-thermal
    cpus: [6]  # assumed
    step_c: 1  # assumed
    noise_c: 0.25  # assumed
    lag_s: 0.1  # assumed
    trips: *trips
  - name: cpu3-thermal
    cpus: [7]  # assumed
    step_c: 1  # assumed
    noise_c: 0.25  # assumed
    lag_s: 0.1  # assumed
    trips: *trips
  - name: gpu-thermal
    step_c: 1  # assumed
    noise_c: 0.25  # assumed
    lag_s: 0.1  # assumed
rails:  # published; named by I²C address, as the chips have no labels
  - {name: 0-0040, driver: ina231, policies: [4]}
  - {name: 0-0041, driver: ina231, base: true}
  - {name: 0-0044, driver: ina231}
  - {name: 0-0045, driver: ina231, policies: [0]}
