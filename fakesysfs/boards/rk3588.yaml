# Rock 5B (RK3588) with a small heat sink, in a closed box.
# Every constant is marked: published (device tree, driver or vendor), fitted (to a real
# recording) or assumed. No figure was measured on a board by this project.
version: 1
name: rk3588
driver: cpufreq-dt
clusters:
  - cpus: [0, 1, 2, 3]  # published
    capacity: 397  # published
    mv_by_khz:  # published
      {1008000: 675, 1200000: 712.5, 1416000: 762.5, 1608000: 850, 1800000: 950}
    dynamic_uw_per_mhz_v2: 228  # published
    leakage_w: 0.015  # assumed
    core: {k_per_w: 9, tau_s: 0.7}  # assumed
  - cpus: [4, 5]  # published
    mv_by_khz: &big  # published
      {1200000: 675, 1416000: 725, 1608000: 762.5, 1800000: 850, 2016000: 925, 2208000: 987.5,
       2400000: 1000}
    dynamic_uw_per_mhz_v2: 416  # published
    leakage_w: 0.05  # assumed
    core: {k_per_w: 7, tau_s: 0.7}  # assumed
  - cpus: [6, 7]  # published
    mv_by_khz: *big
    dynamic_uw_per_mhz_v2: 416  # published
    leakage_w: 0.05  # assumed
    core: {k_per_w: 7.5, tau_s: 0.7}  # assumed
package: {k_per_w: 1.2, tau_s: 3}  # assumed
sink: {k_per_w: 6.3, tau_s: 110}  # assumed
base_w: 1.5  # assumed
ambient_c: 32  # assumed
fan_stopped_factor: 1.5  # assumed
accelerators:
  - name: fb000000.gpu
    kind: gpu
    mv_by_khz:  # published
      {300000: 675, 400000: 675, 500000: 675, 600000: 675, 700000: 700, 800000: 750, 900000: 800,
       1000000: 850}
    dynamic_uw_per_mhz_v2: 2982  # published
    leakage_w: 0.1  # assumed
    core: {k_per_w: 4, tau_s: 1}  # assumed
    up_threshold: 0.45  # published
    load_file: rockchip  # published, of the vendor's kernel
  - name: fdab0000.npu
    kind: npu
    mv_by_khz:  # steps published, voltages assumed
      {300000: 675, 400000: 675, 500000: 675, 600000: 675, 700000: 700, 800000: 750, 900000: 800,
       1000000: 850}
    dynamic_uw_per_mhz_v2: 3500  # assumed
    leakage_w: 0.1  # assumed
    core: {k_per_w: 3.5, tau_s: 1}  # assumed
    up_threshold: 0  # published: its governor ignores load
fan:
  levels: [0, 120, 150, 180, 210, 240, 255]  # published
  air_gain: 3.5  # assumed
  optional: true  # the sink above is in still air
sensors:
  - name: package-thermal
    step_c: 0.925  # assumed
    noise_c: 0.2  # assumed
    lag_s: 0.1  # assumed
    trips:  # published
      - {kind: active, temp_c: 55, hysteresis_c: 2, fan: [0, 1]}
      - {kind: active, temp_c: 65, hysteresis_c: 2, fan: [2, 6]}
      - {kind: critical, temp_c: 115}
  - name: bigcore0-thermal
    cpus: [4, 5]  # assumed
    step_c: 0.925  # assumed
    noise_c: 0.2  # assumed
    lag_s: 0.1  # assumed
    trips:  # published
      - {kind: passive, temp_c: 85, hysteresis_c: 2, policies: [4]}
      - {kind: critical, temp_c: 115}
  - name: bigcore2-thermal
    cpus: [6, 7]  # assumed
    step_c: 0.925  # assumed
    noise_c: 0.2  # assumed
    lag_s: 0.1  # assumed
    trips:  # published
      - {kind: passive, temp_c: 85, hysteresis_c: 2, policies: [6]}
      - {kind: critical, temp_c: 115}
  - name: littlecore-thermal
    cpus: [0, 1, 2, 3]  # assumed
    step_c: 0.925  # assumed
    noise_c: 0.2  # assumed
    lag_s: 0.1  # assumed
    trips:  # published
      - {kind: passive, temp_c: 85, hysteresis_c: 2, policies: [0]}
      - {kind: critical, temp_c: 115}
  - name: gpu-thermal
    accelerator: fb000000.gpu
    step_c: 0.925  # assumed
    noise_c: 0.2  # assumed
    lag_s: 0.1  # assumed
    trips:  # published
      - {kind: passive, temp_c: 85, hysteresis_c: 2, accelerators: [fb000000.gpu]}
      - {kind: critical, temp_c: 115}
