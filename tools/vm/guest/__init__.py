"""The checks, in order. They run inside the guest, as root, on its standard library alone."""

from tools.vm.guest import endings, faults, installing, race

CHECKS = {
    check.__name__: check
    for check in (
        installing.install,
        installing.sandbox,
        installing.counters,
        race.step_wise,
        race.power_allocator,
        race.daemon,
        endings.stop,
        endings.sigkill,
        endings.watchdog,
        endings.failed_start,
        endings.restart,
        endings.full_disk,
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
    )
}
