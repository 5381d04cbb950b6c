_target_: lightning.Trainer
accelerator: auto
devices: 1
precision: auto  # bf16-mixed where the hardware has it, else 32-true
max_epochs: null  # each stage has its own; a number here overrides them all
use_distributed_sampler: false  # every process sees each batch, and takes its share of it
gradient_clip_val: 1.0
num_sanity_val_steps: 0
log_every_n_steps: 20
enable_progress_bar: true
enable_model_summary: false
