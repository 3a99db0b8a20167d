blueprint:
  name: Follow the ambient light
  description: >-
    Sets the backlight from an illuminance sensor. Each doubling of the light in the room raises
    the brightness by the same amount. A panel that is off stays off.


    For a new panel, try its own switch "Follow the room's light" first, which also works while
    Home Assistant is down. Use either that switch or this blueprint, but not both.
  domain: automation
  homeassistant:
    min_version: 2026.10.0
  input:
    sensor:
      name: Illuminance sensor
      selector:
        entity:
          filter:
            domain: sensor
            device_class: illuminance
    backlight:
      name: Backlight
      selector:
        entity:
          filter:
            domain: light
            integration: ti_backlight
    bright_room:
      name: Bright room
      description: The illuminance at which the panel reaches its highest brightness.
      default: 500
      selector:
        number:
          min: 2
          max: 100000
          unit_of_measurement: lx
          mode: box
    lowest:
      name: Brightness in the dark
      default: 5
      selector: &percent
        number:
          min: 1
          max: 100
          unit_of_measurement: "%"
    highest:
      name: Brightness in a bright room
      default: 100
      selector: *percent
    fade:
      name: Fade
      default: 3
      selector:
        number:
          min: 0
          max: 60
          unit_of_measurement: s

mode: restart

variables:
  sensor: !input sensor
  bright_room: !input bright_room
  lowest: !input lowest
  highest: !input highest

triggers:
  - trigger: state
    entity_id: !input sensor
    to:
  - trigger: state
    entity_id: !input backlight
    to: "on"

conditions:
  - condition: state
    entity_id: !input backlight
    state: "on"
  - "{{ states(sensor) | is_number }}"

actions:
  - action: light.turn_on
    target:
      entity_id: !input backlight
    data:
      transition: !input fade
      brightness_pct: >-
        {% set lux = [1, states(sensor) | float, bright_room] | median %}
        {{ lowest + (highest - lowest) * log(lux, bright_room) }}
