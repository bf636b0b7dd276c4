# A four-core Intel laptop: one policy for each CPU, no frequency table, RAPL.
# Every constant is marked: published (device tree, driver or vendor), fitted (to a real
# recording) or assumed. No figure was measured on a board by this project.
version: 1
name: intel-laptop
driver: intel_cpufreq
clusters:
  - cpus: [0]  # assumed
    mv_by_khz: &steps  # assumed
      {400000: 650, 600000: 650, 800000: 650, 1000000: 663, 1200000: 682, 1400000: 704,
       1600000: 729, 1800000: 756, 2000000: 784, 2200000: 814, 2400000: 845, 2600000: 877,
       2800000: 911, 3000000: 945, 3200000: 980, 3400000: 1016, 3600000: 1054, 3800000: 1091,
       4000000: 1130}
    dynamic_uw_per_mhz_v2: 1400  # assumed
    leakage_w: 0.25  # assumed
    core: {k_per_w: 1.7, tau_s: 0.6}  # assumed
  - cpus: [1]  # assumed
    mv_by_khz: *steps
    dynamic_uw_per_mhz_v2: 1400  # assumed
    leakage_w: 0.25  # assumed
    core: {k_per_w: 1.75, tau_s: 0.6}  # assumed
  - cpus: [2]  # assumed
    mv_by_khz: *steps
    dynamic_uw_per_mhz_v2: 1400  # assumed
    leakage_w: 0.25  # assumed
    core: {k_per_w: 1.8, tau_s: 0.6}  # assumed
  - cpus: [3]  # assumed
    mv_by_khz: *steps
    dynamic_uw_per_mhz_v2: 1400  # assumed
    leakage_w: 0.25  # assumed
    core: {k_per_w: 1.85, tau_s: 0.6}  # assumed
package: {k_per_w: 0.35, tau_s: 2}  # assumed
sink: {k_per_w: 1.15, tau_s: 35}  # assumed
base_w: 2.5  # assumed
ambient_c: 28  # assumed
fan_stopped_factor: 1.8  # assumed
sensors:
  - name: INT3400 Thermal
    fixed_c: 20  # published
  - name: x86_pkg_temp
    cpus: [0, 1, 2, 3]  # assumed
    step_c: 1  # assumed
    noise_c: 0.3  # assumed
    lag_s: 0.02  # assumed
  - name: Package id 0
    hwmon: coretemp
    cpus: [0, 1, 2, 3]  # assumed
    step_c: 1  # assumed
    noise_c: 0.3  # assumed
    lag_s: 0.02  # assumed
firmware: {start_c: 97, full_c: 103}  # assumed
rails:  # published
  - {name: package-0, driver: rapl, policies: [0, 1, 2, 3], base: true, input: true}
