"""The peak charge: its `tariff`, its `meter`, its `billing` calendar, and the `charge` that a plan sees."""
