wake:
  target: &panels
    entity:
      integration: ti_backlight
  fields:
    duration:
      example: 30
      selector:
        number:
          min: 1
          max: 86400
          unit_of_measurement: s
          mode: box
    brightness_pct:
      example: 80
      selector:
        number:
          min: 1
          max: 100
          unit_of_measurement: "%"
    transition:
      example: 2
      selector:
        number:
          min: 0
          max: 86400
          step: 0.1
          unit_of_measurement: s
          mode: box

sleep:
  target: *panels

set_bias:
  fields:
    device_id: &panel
      required: true
      selector:
        device:
          integration: ti_backlight
    vpos:
      example: 5.5
      selector:
        number:
          min: 4
          max: 6.5
          step: 0.05
          unit_of_measurement: V
          mode: box
    vneg:
      example: -5.5
      selector:
        number:
          min: -6.5
          max: -4
          step: 0.05
          unit_of_measurement: V
          mode: box
    lcm_out:
      example: 5.9
      selector:
        number:
          min: 4
          max: 7.15
          step: 0.05
          unit_of_measurement: V
          mode: box

test_strings:
  fields:
    device_id: *panel

simulate:
  fields:
    device_id: *panel
    event:
      required: true
      example: thermal_shutdown
      selector:
        select:
          translation_key: event
          options:
            - touch
            - power_loss
            - disconnect
            - reconnect
            - mend_strings
            - weak_supply
            - good_supply
            - thermal_shutdown
            - backlight_ovp
            - backlight_ocp
            - lcm_ovp
            - vpos_short
            - vneg_short
            - vneg_ovp
            - led_open
            - led_short
            - flash_ovp
            - flash_ocp
            - flash_output_short
            - flash_led_short
            - low_input_voltage
            - flash_timeout
            - tx_interrupt
            - vpos_shorted
            - vneg_shorted
            - mend_rails
            - lcm_en_high
            - lcm_en_low
            - strobe_high
            - strobe_low
            - bl_adj_high
            - bl_adj_low
    string:
      selector:
        number:
          min: 1
          max: 4
          mode: box
