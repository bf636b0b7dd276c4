# Jetson Nano with its stock heat sink and no fan, in a closed box.
# Every constant is marked: published (device tree, driver or vendor), fitted (to a real
# recording) or assumed. No figure was measured on a board by this project.
version: 1
name: jetson-nano
driver: tegra
clusters:
  - cpus: [0, 1, 2, 3]  # published
    mv_by_khz:  # steps published, voltages assumed
      {102000: 800, 204000: 800, 307200: 800, 403200: 800, 518400: 801, 614400: 816, 710400: 837,
       825600: 869, 921600: 898, 1036800: 938, 1132800: 974, 1224000: 1010, 1326000: 1052,
       1428000: 1097, 1479000: 1120}
    dynamic_uw_per_mhz_v2: 520  # assumed
    leakage_w: 0.04  # assumed
    core: {k_per_w: 6, tau_s: 1.2}  # assumed
package: {k_per_w: 1.8, tau_s: 4}  # assumed
sink: {k_per_w: 8.5, tau_s: 160}  # assumed
base_w: 1.0  # assumed
ambient_c: 35  # assumed
fan_stopped_factor: 1.5  # assumed
accelerators:
  - name: 57000000.gpu
    kind: gpu
    mv_by_khz:  # steps published, voltages assumed
      {76800: 820, 153600: 820, 230400: 820, 307200: 820, 384000: 849, 460800: 878, 537600: 906,
       614400: 935, 691200: 964, 768000: 992, 844800: 1021, 921600: 1050}
    dynamic_uw_per_mhz_v2: 4000  # assumed
    leakage_w: 0.12  # assumed
    core: {k_per_w: 2, tau_s: 1.5}  # assumed
    up_threshold: 0.45  # assumed
    load_file: tegra  # published
sensors:
  - name: AO-therm
    offset_c: 8  # assumed
    step_c: 0.5  # assumed
    noise_c: 0.15  # assumed
    lag_s: 0.5  # assumed
  - name: CPU-therm
    cpus: [0, 1, 2, 3]  # assumed
    step_c: 0.5  # assumed
    noise_c: 0.15  # assumed
    lag_s: 0.2  # assumed
    trips:  # assumed
      - {kind: passive, temp_c: 97, policies: [0]}
      - {kind: critical, temp_c: 102.5}
  - name: GPU-therm
    accelerator: 57000000.gpu
    step_c: 0.5  # assumed
    noise_c: 0.15  # assumed
    lag_s: 0.2  # assumed
  - name: PMIC-Die
    fixed_c: 100  # published
rails:  # published
  - {name: POM_5V_IN, driver: ina3221, policies: [0], accelerators: [57000000.gpu], base: true,
     input: true}
  - {name: POM_5V_CPU, driver: ina3221, policies: [0]}
