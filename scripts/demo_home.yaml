# The room around the demo's screen, and what its buttons do. It is added to configuration.yaml.

input_boolean:
  somebody_is_there:
    name: Somebody is there
    icon: mdi:walk
    initial: true

input_number:
  light_in_the_room:
    name: Light in the room
    icon: mdi:lamp
    unit_of_measurement: lx
    min: 1
    max: 300
    initial: 300

automation demo:
  - id: people_pass_by
    alias: People pass by
    description: Keeps the screen and its graph moving until the visitor presses a button.
    triggers:
      - trigger: time_pattern
        seconds: /10
    actions:
      - action: input_boolean.toggle
        entity_id: input_boolean.somebody_is_there

script:
  walk_out:
    alias: Walk out
    sequence:
      - &take_over
        action: automation.turn_off
        entity_id: automation.people_pass_by
      - action: input_boolean.turn_off
        entity_id: input_boolean.somebody_is_there

  walk_in:
    alias: Walk in
    sequence:
      - *take_over
      - action: input_boolean.turn_on
        entity_id: input_boolean.somebody_is_there

  # Every other button starts with this, as a dark screen would show nothing of what it does.
  light_the_screen:
    alias: Light the screen
    mode: parallel
    sequence:
      - action: script.walk_in
      - condition: state
        entity_id: light.simulated_lm36274_backlight
        state: "off"
      - action: switch.turn_on
        entity_id: switch.simulated_lm36274_lcd_bias
      - action: light.turn_on
        entity_id: light.simulated_lm36274_backlight
      - delay: 1

  night_or_day:
    alias: Night or day
    sequence:
      - action: script.light_the_screen
      - action: switch.toggle
        entity_id: switch.simulated_lm36274_night

  dark_or_bright_room:
    alias: Dark or bright room
    sequence:
      - action: script.light_the_screen
      - action: input_number.set_value
        entity_id: input_number.light_in_the_room
        data:
          value: "{{ 1 if states('input_number.light_in_the_room') | float > 1 else 300 }}"

  overheat_the_screen:
    alias: Overheat the screen's chip
    sequence:
      - action: script.light_the_screen
      - action: ti_backlight.simulate
        data:
          device_id: &screen "{{ device_id('light.simulated_lm36274_backlight') }}"
          event: thermal_shutdown

  cut_the_screens_power:
    alias: Cut the screen's power
    sequence:
      - action: script.light_the_screen
      - action: script.cut_power
        data:
          chip: *screen

  # A bare power_loss is mended before anybody can see it, so the chip stays away for a while.
  cut_power:
    alias: Cut a chip's power
    mode: parallel
    fields:
      chip:
        required: true
        selector:
          device:
            integration: ti_backlight
    sequence:
      - action: ti_backlight.simulate
        data: { device_id: "{{ chip }}", event: disconnect }
      - delay: 4
      - action: ti_backlight.simulate
        data: { device_id: "{{ chip }}", event: power_loss }
      - action: ti_backlight.simulate
        data: { device_id: "{{ chip }}", event: reconnect }
