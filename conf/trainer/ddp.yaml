# Every GPU of this machine. With accelerator=cpu, `devices` is the number of processes.
defaults:
  - default

devices: auto
strategy:
  _target_: lightning.pytorch.strategies.DDPStrategy
  timeout:  # the stages between two fits can be long, and need not end together
    _target_: datetime.timedelta
    hours: 12
