# This is our own assessment. Home Assistant grades only its built-in integrations.
rules:
  # Bronze
  action-setup: done
  appropriate-polling:
    status: done
    comment: |
      A poll is one bus transaction, six on an LM3692x, or a few small files in /sys. A monitor is
      read once a minute. The interval is an option, which core would not allow. We keep it
      because it also decides how long a fault can go unseen, and that depends on the board.
  brands:
    status: done
    comment: The icon is in the brand folder, as for any custom integration.
  common-modules: done
  config-flow-test-coverage: done
  config-flow: done
  dependency-transparency:
    status: todo
    comment: |
      smbus2 and python-periphery are on PyPI. The driver is a library of its own, but is
      shipped inside the integration until the project is published.
  docs-actions: done
  docs-conditions:
    status: exempt
    comment: It has no conditions of its own.
  docs-high-level-description: done
  docs-installation-instructions: done
  docs-removal-instructions: done
  docs-triggers:
    status: exempt
    comment: It has no triggers of its own.
  entity-event-setup: done
  entity-unique-id: done
  has-entity-name: done
  runtime-data:
    status: done
    comment: |
      Only the hardware of simulated panels is in hass.data. Like real hardware, it must outlive a
      reload of its entry.
  test-before-configure:
    status: done
    comment: A local chip, device or monitor is read. A remote panel is known by its announcement.
  test-before-setup:
    status: exempt
    comment: |
      An entry loads without its panel, as ESPHome's entries do. A wall panel may be switched off,
      and its repairs and the update with its install line are needed most when it does not answer.
      Its entities are unavailable until it does.
  unique-config-entry: done

  # Silver
  action-exceptions: done
  config-entry-unloading: done
  docs-configuration-parameters: done
  docs-installation-parameters: done
  entity-unavailable: done
  integration-owner:
    status: todo
    comment: The project has no public address, and so no account to name.
  log-when-unavailable: done
  parallel-updates:
    status: done
    comment: There is deliberately no limit. A panel merges the calls, and writes from one thread.
  reauthentication-flow:
    status: exempt
    comment: It holds no credentials. Those of the broker belong to the MQTT integration.
  test-coverage:
    status: done
    comment: |
      Each of the integration's own modules is above 95 %. A few of the command's and the agent's
      are below that in the ordinary tests, and the system tests cover them further.

  # Gold
  devices: done
  diagnostics: done
  discovery-update-info:
    status: done
    comment: A remote panel's announcement updates its name, its wiring, its place and its version.
  discovery:
    status: done
    comment: Remote panels are discovered. For a local one, the menu and the form suggest what is found.
  docs-data-update: done
  docs-examples: done
  docs-known-limitations: done
  docs-supported-devices: done
  docs-supported-functions: done
  docs-troubleshooting: done
  docs-use-cases: done
  dynamic-devices:
    status: exempt
    comment: An entry is one device.
  entity-category: done
  entity-device-class:
    status: done
    comment: |
      Numbers for a time, a current or lux have none on purpose. With a class, a user can choose
      another unit, and Home Assistant then rounds 512 ms to 1 s.
  entity-disabled-by-default:
    status: done
    comment: |
      A chip's settings are disabled. The fault sensors are enabled, since they change only on
      a fault, and reading a flag clears it, so its history cannot be had later.
  entity-translations: done
  exception-translations:
    status: done
    comment: |
      Every exception and form error is translated, and its placeholders hold only numbers, paths
      and the keys that users write. These other texts are English in every language: the cause in
      the repairs for an outage, the lists of LED overloads and of remedies for a screen that does
      not go dark, the notification about a panel that could not be left lit, the notes of the
      agent's update, and the logbook's messages.
  icon-translations: done
  reconfiguration-flow:
    status: done
    comment: For a panel on this machine. A remote panel's place is in its agent's file.
  repair-issues: done
  stale-devices:
    status: exempt
    comment: An entry is one device. Entities that new wiring leaves behind are removed.

  # Platinum
  async-dependency:
    status: exempt
    comment: |
      Linux has no asynchronous interface to I²C or sysfs, so smbus2 and python-periphery block.
      Each panel calls them on a thread of its own, behind the driver's asynchronous interface.
  inject-websession:
    status: exempt
    comment: It makes no HTTP requests. It only serves the agent's download.
  strict-typing: done
