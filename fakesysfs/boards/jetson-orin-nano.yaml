# Jetson Orin Nano with a small heat sink, in a closed box. Its fan is optional.
# Every constant is marked: published (device tree, driver or vendor), fitted (to a real
# recording) or assumed. No figure was measured on a board by this project.
version: 1
name: jetson-orin-nano
driver: tegra194
clusters:
  - cpus: [0, 1, 2, 3]  # published
    mv_by_khz: &steps  # range published, voltages assumed
      {115200: 620, 192000: 620, 268800: 620, 345600: 620, 422400: 620, 499200: 620, 576000: 620,
       652800: 631, 729600: 647, 806400: 665, 883200: 686, 960000: 708, 1036800: 732,
       1113600: 756, 1190400: 782, 1267200: 809, 1344000: 837, 1420800: 866, 1510400: 900}
    dynamic_uw_per_mhz_v2: 620  # assumed
    leakage_w: 0.04  # assumed
    core: {k_per_w: 6, tau_s: 1}  # assumed
  - cpus: [4, 5]  # published
    mv_by_khz: *steps
    dynamic_uw_per_mhz_v2: 620  # assumed
    leakage_w: 0.04  # assumed
    core: {k_per_w: 6, tau_s: 1}  # assumed
package: {k_per_w: 0.8, tau_s: 3}  # assumed
sink: {k_per_w: 5, tau_s: 90}  # assumed
base_w: 2.8  # assumed
ambient_c: 30  # assumed
accelerators:
  - name: 17000000.gpu
    kind: gpu
    mv_by_khz:  # assumed
      {306000: 620, 408000: 650, 510000: 690, 612000: 735, 714000: 780, 816000: 830, 918000: 885,
       1020000: 940}
    dynamic_uw_per_mhz_v2: 8500  # assumed
    leakage_w: 0.25  # assumed
    core: {k_per_w: 1.3, tau_s: 1.5}  # assumed
    up_threshold: 0.45  # assumed
    load_file: tegra  # published
fan:
  levels: [0, 88, 187, 255]  # published
  air_gain: 4.5  # assumed
  full_rpm: 6000  # assumed
  optional: true  # the sink above is in still air
sensors:
  - name: cpu-thermal
    cpus: [0, 1, 2, 3, 4, 5]  # assumed
    step_c: 0.031  # assumed
    noise_c: 0.15  # assumed
    lag_s: 0.2  # assumed
    trips:
      # published, though of tj-thermal, which follows the hottest zone; states assumed
      - &low {kind: active, temp_c: 35, hysteresis_c: 4, fan: [0, 1]}
      - &middle {kind: active, temp_c: 74, hysteresis_c: 4, fan: [1, 2]}
      - &high {kind: active, temp_c: 95, hysteresis_c: 4, fan: [2, 3]}
      - {kind: passive, temp_c: 99, policies: [0, 4]}  # assumed
      - {kind: critical, temp_c: 104.5}  # assumed
  - name: gpu-thermal
    accelerator: 17000000.gpu
    sleeps: true  # published
    step_c: 0.031  # assumed
    noise_c: 0.15  # assumed
    lag_s: 0.2  # assumed
    trips:
      - *low
      - *middle
      - *high
      - {kind: passive, temp_c: 99, accelerators: [17000000.gpu]}  # assumed
      - {kind: critical, temp_c: 104.5}  # assumed
  - name: soc0-thermal
    step_c: 0.031  # assumed
    noise_c: 0.15  # assumed
    lag_s: 0.2  # assumed
rails:  # names published; the noise and the power off the chip are assumed
  - {name: VDD_IN, driver: ina3221, policies: [0, 4], accelerators: [17000000.gpu], base: true,
     input: true, off_chip_w: 1.8, reading: snapshot, noise: 0.03}
  - {name: VDD_CPU_GPU_CV, driver: ina3221, policies: [0, 4], accelerators: [17000000.gpu],
     reading: snapshot, noise: 0.03}
  - {name: VDD_SOC, driver: ina3221, base: true, reading: snapshot, noise: 0.03}
