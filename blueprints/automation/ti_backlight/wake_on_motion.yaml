blueprint:
  name: Wake a panel on motion
  description: >-
    Wakes the backlight on motion. Without motion it dims and later goes off, whatever lit it.
    It wakes to the level that you chose, and not to the dim one.


    For a new panel, try its own switch "Auto sleep" first, which also works while
    Home Assistant is down. Use that or this blueprint, and not both.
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

# A run lasts until the panel is off. The one that waits behind it catches motion at its very end,
# and takes over if it fails. A run looks at the states, so it does not matter what triggered it.
mode: queued
max: 2
max_exceeded: silent

variables:
  backlight: !input backlight
  motion: !input motion
  dim_to: !input dim_to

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
  - if: "{{ is_state(motion, 'on') }}"
    then:
      - action: light.turn_on
        target: &backlight
          entity_id: !input backlight
  - repeat:
      while: "{{ is_state(motion, 'on') or is_state(backlight, 'on') }}"
      sequence:
        - wait_template: "{{ not is_state(motion, 'on') }}"
        - wait_template: "{{ is_state(motion, 'on') or not is_state(backlight, 'on') }}"
          timeout: !input dim_after
        - if: "{{ is_state(motion, 'on') }}"
          then:
            - action: light.turn_on
              target: *backlight
        - condition: "{{ not wait.completed and is_state(backlight, 'on') }}"
        - variables:
            level: "{{ state_attr(backlight, 'brightness') }}"
            dim: "{{ [level, (dim_to * 2.55) | round] | min }}"
        - action: light.turn_on
          target: *backlight
          data:
            brightness: "{{ dim }}"
            transition: !input fade
        - wait_template: "{{ is_state(motion, 'on') }}"
          timeout: !input off_after
        - alias: Only this run knows the user's level, so it tries again after an outage
          repeat:
            until: "{{ has_value(backlight) }}"
            sequence:
              - wait_template: "{{ has_value(backlight) }}"
              - alias: A level that was chosen meanwhile is the user's
                variables:
                  shown: "{{ state_attr(backlight, 'brightness') | int(dim) }}"
                  chosen: "{{ level if shown == dim else shown }}"
              - continue_on_error: true
                if: "{{ is_state(motion, 'on') }}"
                then:
                  - &users_level
                    action: light.turn_on
                    target: *backlight
                    data:
                      brightness: "{{ chosen }}"
                else:
                  - alias: The panel merges these into one, and goes off with the user's level kept
                    parallel:
                      - *users_level
                      - action: light.turn_off
                        target: *backlight
                        data:
                          transition: !input fade
