groups:
  - name: thermald-rl
    rules:
      - alert: ThermaldRlOverLimit
        # The daemon holds a loaded board at its limit, so a reading just over it is no fault.
        expr: |
          max without (sensor) (thermald_rl_temperature_celsius and thermald_rl_sensor_controls == 1)
            - thermald_rl_limit_celsius > 2
        for: 2m
        labels:
          severity: critical
        annotations:
          summary: '{{ $labels.instance }} is {{ $value | printf "%.0f" }} °C over its limit.'
          description: Check the fan, the room and any frequency floor.

      - alert: ThermaldRlSensorsLost
        expr: thermald_rl_sensors_lost == 1
        for: 1m
        labels:
          severity: critical
        annotations:
          summary: "{{ $labels.instance }} has no believable CPU temperature."
          description: The CPUs are held at their floor until a sensor returns.

      - alert: ThermaldRlDown
        expr: up{job="thermald-rl"} == 0
        for: 2m
        labels:
          severity: critical
        annotations:
          summary: "thermald-rl on {{ $labels.instance }} does not answer."
          description: If it has stopped, only the kernel's trips protect the board.

      - alert: ThermaldRlLongThrottling
        # A share of the time, because the reason changes from one scrape to the next.
        # The learner's caps cost no needed speed, and are left out.
        expr: |
          max without (policy) (sum without (reason) (avg_over_time(
            thermald_rl_limiting_reason{reason=~"limiter|guard|kernel|firmware|undervoltage"}[30m]
          ))) > 0.8
        for: 30m
        labels:
          severity: warning
        annotations:
          summary: "{{ $labels.instance }} has been slowed for most of the last half hour."
          description: Run 'thermald-rl status' for the cause. It needs more cooling or less load.
