_target_: lightning.pytorch.loggers.WandbLogger
project: capt
name: ${name}
save_dir: ${out}
offline: true  # logger.offline=false uploads
