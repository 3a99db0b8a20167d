# The room around the demo's screen, and the scripts behind its buttons. The demo appends this file
# to configuration.yaml.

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

input_button:
  doorbell:
    name: Doorbell
    icon: mdi:doorbell

# The panel listens to these sensors, and the blueprints accept them too.
template demo:
  - binary_sensor:
      - name: Hall motion
        device_class: motion
        state: "{{ is_state('input_boolean.somebody_is_there', 'on') }}"
      - name: Screen is shut down
        state: >-
          {{ (state_attr('binary_sensor.simulated_lm36274_problem', 'shutdowns') or {}) != {} }}
    sensor:
      - name: Hall illuminance
        device_class: illuminance
        unit_of_measurement: lx
        state: "{{ states('input_number.light_in_the_room') | float(300) }}"

automation demo:
  - id: doorbell
    alias: Light the screen for the doorbell
    mode: restart
    triggers:
      - trigger: state
        entity_id: input_button.doorbell
    actions:
      - action: ti_backlight.wake
        target:
          entity_id: light.simulated_lm36274_backlight
        data:
          duration: 5
          brightness_pct: 100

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
  # Every button starts with this. Without power, the screen could not show what the button does.
  take_over:
    alias: Take over from the passers-by
    mode: parallel
    sequence:
      - action: automation.turn_off
        entity_id: automation.people_pass_by
      - condition: state
        entity_id: light.simulated_lm36274_backlight
        state: unavailable
      - action: ti_backlight.simulate
        data:
          device_id: &screen "{{ device_id('light.simulated_lm36274_backlight') }}"
          event: reconnect

  walk_out:
    alias: Walk out
    sequence:
      - action: script.take_over
      - action: input_boolean.turn_off
        entity_id: input_boolean.somebody_is_there

  walk_in:
    alias: Walk in
    mode: parallel
    sequence:
      - action: script.take_over
      - action: input_boolean.turn_on
        entity_id: input_boolean.somebody_is_there

  tap_the_screen:
    alias: Tap the screen
    mode: parallel
    sequence:
      - action: script.take_over
      - action: ti_backlight.simulate
        data:
          device_id: *screen
          event: touch

  ring_the_doorbell:
    alias: Ring the doorbell
    sequence:
      - action: script.take_over
      - action: input_button.press
        entity_id: input_button.doorbell

  # The remaining buttons start with this, because a dark screen would not show what they do.
  light_the_screen:
    alias: Light the screen
    mode: parallel
    sequence:
      - action: script.walk_in
      - action: switch.turn_on
        entity_id: switch.simulated_lm36274_lcd_bias
      - condition: state
        entity_id: sensor.simulated_lm36274_screen
        state: [asleep, "off"]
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
          device_id: *screen
          event: thermal_shutdown

  cut_the_screens_power:
    alias: Cut the screen's power
    mode: parallel
    sequence:
      - action: script.light_the_screen
      - action: script.cut_power
        data:
          chip: *screen

  # The driver would recover from a bare power_loss too quickly to see, so the chip also stays
  # disconnected for a few seconds.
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
      - action: ti_backlight.simulate
        data: { device_id: "{{ chip }}", event: power_loss }
      - delay: 4
      - action: ti_backlight.simulate
        data: { device_id: "{{ chip }}", event: reconnect }
