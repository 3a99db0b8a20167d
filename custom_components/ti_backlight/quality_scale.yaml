# Our own assessment. Home Assistant grades only its built-in integrations.
rules:
  # Bronze
  action-setup: done
  appropriate-polling:
    status: done
    comment: |
      A poll is one bus transaction, six on LM3692x, or a few small files in /sys. A monitor is
      read once a minute. The interval is an option, which core would not allow. We depart from
      that on purpose, since it is also how long a fault can go unseen.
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
  runtime-data: done
  test-before-configure:
    status: done
    comment: A local chip, device or monitor is read. A remote panel is known by its announcement.
  test-before-setup: done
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
    comment: Unlimited on purpose. The panel merges calls and writes from one thread.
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
      Placeholders hold only numbers, paths and the keys that users write. Two other texts are
      English in every language: the cause in the repair for a backlight that is out of reach,
      and the notes of the agent's update.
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
    status: done
    comment: |
      The driver's interface is asynchronous. Linux's I²C and sysfs calls block, so each panel
      makes them on a thread of its own.
  inject-websession:
    status: exempt
    comment: It makes no HTTP requests. It only serves the agent's download.
  strict-typing: done
