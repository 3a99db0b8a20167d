blueprint:
  name: Wake a panel on motion
  description: >-
    Turns the backlight on when there is motion. Without motion, the screen dims and later goes
    off, whatever turned it on. Your brightness setting is never changed. A panel whose agent is
    older than release 0.4 fades out slowly instead of dimming.


    For a new panel, try its own switch "Auto sleep" first, which also works while
    Home Assistant is down. Use either that switch or this blueprint, but not both.
  domain: automation
  homeassistant:
    min_version: 2026.10.0
  input:
    motion:
      name: Motion sensor
      selector:
        entity:
          filter:
            domain: binary_sensor
    backlight:
      name: Backlight
      selector:
        entity:
          filter:
            domain: light
            integration: ti_backlight
    dim_after:
      name: Dim after
      description: The time without motion before the panel dims.
      default: 60
      selector: &seconds
        number:
          min: 0
          max: 3600
          unit_of_measurement: s
          mode: box
    dim_to:
      name: Dim to
      description: A panel that is already dimmer stays as it is.
      default: 10
      selector:
        number:
          min: 1
          max: 100
          unit_of_measurement: "%"
    off_after:
      name: Off after
      description: The time that the panel stays dim.
      default: 30
      selector: *seconds
    fade:
      name: Fade
      description: The time that dimming and going off take.
      default: 2
      selector: *seconds

# A run lasts until the panel is off. A second run waits behind it, to catch motion that comes just
# as the first one ends, and to take over if the first one fails. Runs act on the current states, so
# it does not matter what triggered them.
mode: queued
max: 2
max_exceeded: silent

variables:
  backlight: !input backlight
  motion: !input motion
  dim_to: !input dim_to
  off_after: !input off_after
  fade: !input fade
  entities: "{{ device_entities(device_id(backlight) or '') }}"
  screen_brightness: >-
    {{ entities | select('match', 'sensor.*screen_brightness') | first | default('sensor.none') }}
  older_agent: >-
    {{ entities | map('state_attr', 'installed_version') | select
       | select('match', '0[.][123]([^0-9]|$)') | list != [] }}

triggers:
  - id: motion
    trigger: state
    entity_id: !input motion
    to: "on"
  - alias: A user or a power loss lit the panel, or it is back from an outage
    trigger: state
    entity_id: !input backlight
    to: "on"
  - trigger: homeassistant
    event: start
  - trigger: event
    event_type: automation_reloaded
  - alias: This automation was switched on while the panel was lit, which has no trigger of its own
    trigger: time_pattern
    minutes: "*"

conditions:
  - alias: Only new motion lights a dark panel, as somebody in the room may have turned it off
    condition: template
    value_template: "{{ trigger.id == 'motion' or is_state(backlight, 'on') }}"

actions:
  - repeat:
      while: "{{ is_state(motion, 'on') or is_state(backlight, 'on') }}"
      sequence:
        - alias: Motion lights the screen, unless its chip has shut down to protect itself
          if:
            - "{{ is_state(motion, 'on') }}"
            - >-
              {{ entities | map('state_attr', 'shutdowns') | select | map('list') | flatten
                 | reject('eq', 'flash') | list == [] }}
          then:
            - action: light.turn_on
              target: &backlight
                entity_id: !input backlight
        - wait_template: "{{ not is_state(motion, 'on') }}"
        - wait_template: "{{ is_state(motion, 'on') or not is_state(backlight, 'on') }}"
          timeout: !input dim_after
        - condition: "{{ not wait.completed and is_state(backlight, 'on') }}"
        - alias: An older agent could only dim by overwriting the brightness, so it fades out slowly
          if: "{{ older_agent }}"
          then:
            - action: light.turn_off
              target: *backlight
              data:
                transition: "{{ off_after + fade }}"
        - condition: "{{ not older_agent }}"
        - variables:
            dim: >-
              {{ [dim_to, (state_attr(backlight, 'brightness') | int(255) / 2.55) | round(0, 'ceil'),
                  states(screen_brightness) | int(100)] | min }}
        - alias: A wake dims the screen for a while, and leaves the brightness setting alone
          if: "{{ dim > 0 }}"
          then:
            - action: ti_backlight.wake
              target: *backlight
              data:
                brightness_pct: "{{ dim }}"
                transition: !input fade
                duration: "{{ off_after + fade + 10 }}"
        - wait_template: "{{ is_state(motion, 'on') or is_state(backlight, 'off') }}"
          timeout: !input off_after
        - wait_template: "{{ has_value(backlight) }}"
        - if: "{{ is_state(motion, 'on') and is_state(backlight, 'on') }}"
          then:
            - alias: A plain wake ends the dimming
              action: ti_backlight.wake
              target: *backlight
        - if: "{{ not is_state(motion, 'on') }}"
          then:
            - action: light.turn_off
              target: *backlight
              data:
                transition: !input fade
