"""The checks, in order. They run inside the guest, as root."""

from tools.vm.guest import endings, fan, faults, gpu, installing, race, unit

CHECKS = {
    check.__name__: check
    for check in (
        installing.install,
        unit.sandbox,
        unit.counters,
        race.step_wise,
        race.step_wise_tuned,
        race.power_allocator,
        race.power_allocator_tuned,
        race.daemon,
        fan.fan_raised,
        fan.fan_never_under,
        fan.fan_stop,
        fan.fan_sigkill,
        gpu.gpu_cap,
        gpu.gpu_clamp,
        gpu.gpu_sigkill,
        endings.stop,
        endings.sigkill,
        endings.watchdog,
        endings.failed_start,
        endings.restart,
        endings.full_disk,
        endings.thread_with_cpu_offline,
        faults.start_while_clamped,
        faults.flapping_clamp,
        faults.kernel_trips,
        faults.offline,
        faults.offline_across_stop,
        faults.offline_across_restart,
        faults.driver_reload,
        faults.sensor_errors,
        faults.other_writer,
        installing.upgrade,
        installing.remove,
        installing.take_over,
        installing.script,
    )
}
