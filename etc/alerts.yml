groups:
  - name: thermald-rl
    rules:
      - alert: ThermaldRlOverLimit
        # The daemon holds a loaded board at its limit, so a reading just over it is no fault.
        expr: |
          max without (sensor) (thermald_rl_temperature_celsius - thermald_rl_sensor_limit_celsius) > 2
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
          summary: "{{ $labels.instance }} has lost a temperature that it needs."
          description: The devices that it watched are held at their floor until it returns.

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
          max without (policy, accelerator) (sum without (reason) (
            avg_over_time(thermald_rl_limiting_reason{reason=~"limiter|guard|kernel|firmware|undervoltage"}[30m])
            or avg_over_time(thermald_rl_accelerator_limiting_reason{reason=~"limiter|guard|kernel|firmware|undervoltage"}[30m])
          )) > 0.8
        for: 30m
        labels:
          severity: warning
        annotations:
          summary: "{{ $labels.instance }} has been slowed for most of the last half hour."
          description: Run 'thermald-rl status' for the cause. It needs more cooling or less load.

      - alert: ThermaldRlSensorIgnored
        expr: thermald_rl_sensor_trusted == 0 and thermald_rl_sensor_controls == 1
        for: 5m
        labels:
          severity: warning
        annotations:
          summary: "The sensor {{ $labels.sensor }} of {{ $labels.instance }} is lost or still awaited."
          description: Run 'thermald-rl status' for the cause.

      - alert: ThermaldRlCapIneffective
        expr: |
          max without (policy, accelerator, reason) (
            thermald_rl_limiting_reason{reason="ineffective"}
            or thermald_rl_accelerator_limiting_reason{reason="ineffective"}
          ) == 1
        for: 1m
        labels:
          severity: critical
        annotations:
          summary: "A frequency cap has no effect on {{ $labels.instance }}."
          description: The driver takes the cap and the clock stays above it, so the limit may be passed.

      - alert: ThermaldRlFanStalled
        expr: thermald_rl_fan_stalled == 1
        for: 1m
        labels:
          severity: warning
        annotations:
          summary: "The fan {{ $labels.fan }} of {{ $labels.instance }} does not turn."
          description: It is dead, blocked or unplugged. Speed is given up instead.

      - alert: ThermaldRlPowerBudgetUnreachable
        expr: thermald_rl_power_limit_problem{problem="floors"} == 1
        for: 1m
        labels:
          severity: critical
        annotations:
          summary: "{{ $labels.instance }} passes its power budget at its lowest frequencies."
          description: Raise the budget, lower a floor, or take load or peripherals away.

      - alert: ThermaldRlPowerRailLost
        expr: thermald_rl_power_limit_problem{problem="lost"} == 1
        for: 1m
        labels:
          severity: critical
        annotations:
          summary: "{{ $labels.instance }} cannot measure its power budget."
          description: The budget's rail gives no reading. Check the power sensor.
