data_root: ${oc.env:CAPT_DATA,data}
cache: ${oc.env:CAPT_CACHE,'~/.cache/capt'}  # encoder features, and the models that studies train
seed: 0
out: runs/${name}/${now:%Y-%m-%d_%H-%M-%S}

hydra:
  run:
    dir: ${out}
  sweep:
    dir: ${out}
  job_logging:
    formatters:
      simple:
        format: "%(asctime)s %(message)s"
        datefmt: "%H:%M:%S"
    handlers:
      console:
        stream: ext://sys.stderr
    loggers:
      httpx:
        level: WARNING
