blueprint:
  name: Notify on a panel fault
  description: Tells you which faults a panel reports, and again when it reports a new one.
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

variables:
  old: "{{ trigger.from_state is not none and trigger.from_state.state == 'on' }}"
  single: ["{{ state_attr(trigger.entity_id, 'friendly_name') }}"]
  before: "{{ trigger.from_state.attributes.get('faults', single) if old else [] }}"
  faults: "{{ trigger.to_state.attributes.get('faults', single) if trigger.to_state else [] }}"
  title: "Fault on {{ device_name(trigger.entity_id) }}"
  message: "The panel reports: {{ faults | join(', ') | replace('_', ' ') }}."

conditions:
  - "{{ trigger.to_state is not none and trigger.to_state.state == 'on' }}"
  - "{{ faults | reject('in', before) | list | count > 0 }}"

actions: !input notify
