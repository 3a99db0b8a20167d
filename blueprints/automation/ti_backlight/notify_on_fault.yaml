blueprint:
  name: Notify on a panel fault
  description: >-
    Tells you which faults a panel reports. It notifies you of each new fault and each new shutdown,
    and when Home Assistant starts during a fault. To try it, choose "Run actions".
  domain: automation
  homeassistant:
    min_version: 2026.10.0
  input:
    problem:
      name: Problem sensor
      description: The sensor named Problem for all faults, or the sensor of a single one.
      selector:
        entity:
          filter:
            domain: binary_sensor
            integration: ti_backlight
            device_class: problem
    notify:
      name: Notification
      description: What to do. The variables `title` and `message` hold the text.
      default:
        - action: persistent_notification.create
          data:
            title: "{{ title }}"
            message: "{{ message }}"
      selector:
        action:

mode: queued

triggers:
  - trigger: state
    entity_id: !input problem
  - trigger: homeassistant
    event: start

variables:
  problem: !input problem
  # The names of the fault sensors, and then of the causes that have no sensor.
  fault_names:
    thermal_shutdown: Overheating
    backlight_ovp: Backlight overvoltage
    backlight_ocp: Backlight overcurrent
    lcm_ovp: LCM_OUT overvoltage
    vpos_short: VPOS short circuit
    vneg_short: VNEG short circuit
    vneg_ovp: VNEG overvoltage
    led_open: LED string open
    led_short: LED string short circuit
    flash_ovp: Flash overvoltage
    flash_ocp: Flash overcurrent
    flash_output_short: Flash output short circuit
    flash_led_short: Flash LED short circuit
    low_input_voltage: Low input voltage
    unstable_supply: Weak supply
    bias_left_off: LCD bias left off by a weak supply
    chip_disabled: The chip is disabled
    one_rail_live: Only one bias rail is on
    led_over_limit: LED current above the limit
    bias_over_limit: Bias voltage above the limit
    flash_over_limit: Flash or torch current above the limit
  # The sensor of a single fault has no list of faults, so its own name is used.
  single: ["{{ state_attr(problem, 'friendly_name') }}"]
  # The trigger has no states at start-up, or under "Run actions".
  before: >-
    {% set old = trigger.from_state | default(none) %}
    {{ old.attributes.get('faults', single) if old and old.state == 'on' else [] }}
  faults: >-
    {% set new = trigger.to_state | default(states[problem]) %}
    {{ new.attributes.get('faults', single) if new and new.state == 'on' else [] }}
  # A fault stays listed for 30 seconds, so a second shutdown in that time shows only here.
  shutdowns_before: >-
    {% set old = trigger.from_state | default(none) %}
    {{ old.attributes.get('shutdowns', {}) | list if old else [] }}
  shutdowns: >-
    {% set new = trigger.to_state | default(none) %}
    {{ new.attributes.get('shutdowns', {}) | list if new else [] }}
  title: "Fault on {{ device_name(problem) }}"
  message: >-
    {% if faults -%}
      The panel reports: {% for fault in faults -%}
        {{ fault_names.get(fault, fault) }}{{ '.' if loop.last else ', ' }}
      {%- endfor %}
    {%- elif has_value(problem) -%}
      This is a test. The panel reports no fault.
    {%- else -%}
      This is a test. The panel is unavailable.
    {%- endif %}

conditions:
  - or:
      - "{{ faults | reject('in', before) | list | count > 0 }}"
      - "{{ shutdowns | reject('in', shutdowns_before) | list | count > 0 }}"

actions: !input notify
