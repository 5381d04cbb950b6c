"""One run of `train.py` or `evaluate.py`: its folder, its tracker, and its stages."""

import json
import logging
import math
import os
import warnings
from collections.abc import Callable, Iterable
from functools import partial
from pathlib import Path
from typing import Any, TypeVar

import lightning as L
import torch
from hydra.utils import instantiate
from lightning.pytorch.callbacks import ModelCheckpoint, TQDMProgressBar
from lightning.pytorch.loggers import WandbLogger
from lightning.pytorch.plugins.environments import SLURMEnvironment
from matplotlib.figure import Figure
from omegaconf import DictConfig, OmegaConf
from torch.utils.data import DataLoader, DistributedSampler

from capt.acoustic import int8
from capt.acoustic.encoder import has_bfloat16, without_tf32
from capt.errors import InputError
from capt.io.files import write_file
from capt.lab.cache import digest, rank, write_whole

log = logging.getLogger(__name__)
T = TypeVar("T")


class Stage(L.LightningModule):
    """AdamW with a short warm-up and a cosine decay, as every stage uses it."""

    def __init__(self, settings: DictConfig) -> None:
        super().__init__()
        self.settings = settings
        self.stage, self.seed = "train", 0

    def on_train_epoch_start(self) -> None:
        """Seed each epoch, so that a resumed run draws what an unbroken one would."""
        L.seed_everything(1000 * self.seed + self.current_epoch, verbose=False)

    def groups(self) -> list[dict[str, Any]]:
        return [{"params": [p for p in self.parameters() if p.requires_grad]}]

    def configure_optimizers(self) -> Any:
        rate, decay = self.settings.learning_rate, self.settings.weight_decay
        optimizer = torch.optim.AdamW(self.groups(), rate, weight_decay=decay, foreach=True)
        steps = max(self.trainer.estimated_stepping_batches, 1)

        def factor(step: int) -> float:
            return min(1, (step + 1) / (0.05 * steps)) * (1 + math.cos(math.pi * step / steps)) / 2

        schedule = torch.optim.lr_scheduler.LambdaLR(optimizer, factor)
        return [optimizer], [{"scheduler": schedule, "interval": "step"}]

    @property
    def own_rows(self) -> slice:
        """This process's share of a batch, so that any number of them take the same steps."""
        return slice(self.global_rank, None, self.trainer.world_size)

    def shard(self, batch: Any) -> Any:
        return batch[self.own_rows]

    def whole(self, loss: Any) -> torch.Tensor:
        """Scale this process's share of a loss for DDP, which averages and needs every gradient."""
        unused = sum(p.flatten()[0] for p in self.parameters() if p.requires_grad)
        self.report("loss", loss := self.trainer.world_size * loss + 0 * unused)
        return loss

    def report(self, name: str, value: torch.Tensor | float, weight: int = 1) -> None:
        value = torch.as_tensor(value, device=self.device)  # NCCL reduces only what is on a GPU
        self.log(f"{self.stage}/{name}", value, prog_bar=True, batch_size=weight, sync_dist=True)


class Run:
    def __init__(self, cfg: DictConfig) -> None:
        self.cfg, self.out = cfg, Path(cfg.out)
        self.out.mkdir(parents=True, exist_ok=True)
        self.reported: dict[str, float] = {}
        self.cache = Path(cfg.cache).expanduser()
        os.environ.setdefault("WANDB_SILENT", "true")
        logging.getLogger("lightning.pytorch").setLevel(logging.WARNING)
        warnings.filterwarnings("ignore", module="lightning")
        self.reseed()
        self.logger: Any = instantiate(cfg.logger) if cfg.get("logger") else None
        if self.logger:
            self.logger.log_hyperparams(OmegaConf.to_container(cfg, resolve=True))

    @property
    def accelerator(self) -> str:
        """Left to itself, Lightning would take Apple's MPS, which lacks the engines' float64."""
        named = self.cfg.trainer.accelerator
        if named not in ("auto", "cpu", "gpu", "cuda"):
            raise InputError(f"trainer.accelerator must be auto, cpu or gpu, not {named}")
        if named in ("gpu", "cuda") and not torch.cuda.is_available():
            raise InputError("there is no CUDA GPU here; use trainer.accelerator=cpu")
        return "cuda" if named != "cpu" and torch.cuda.is_available() else "cpu"

    @property
    def device(self) -> torch.device:
        on_gpu = self.accelerator == "cuda"
        local = int(os.environ.get("LOCAL_RANK", os.environ.get("SLURM_LOCALID", 0)))
        return torch.device(f"cuda:{local % torch.cuda.device_count()}" if on_gpu else "cpu")

    @property
    def precision(self) -> str:
        """The encoder's, as `capt.load` names them, where it is not trained itself."""
        if self.cfg.trainer.precision != "auto":
            return "bf16" if "bf16" in self.cfg.trainer.precision else "fp32"
        has_int8 = self.accelerator == "cpu" and int8.available()
        return "bf16" if has_bfloat16(self.device) else "int8" if has_int8 else "fp32"

    @property
    def is_first(self) -> bool:
        """Of several processes, only the first writes results."""
        return not rank()

    def reseed(self) -> None:
        """Called after each stage, so that the next starts the same if that one was cached."""
        L.seed_everything(self.cfg.seed, workers=True, verbose=False)

    def save(self, model: Any) -> None:
        if self.is_first:
            model.save(self.out)

    def shuffled(self, items: Any, size: int | None, **options: Any) -> DataLoader[Any]:
        """A loader whose order depends only on the seed and the epoch.

        With no generator of its own it would draw from dropout's, and at another time on resuming.
        """
        order: Any = DistributedSampler(items, 1, 0, seed=self.cfg.seed)
        return DataLoader(items, size, sampler=order, generator=torch.Generator(), **options)

    def trainer(self, epochs: int, precision: str, *callbacks: L.Callback) -> L.Trainer:
        progress = [TQDMProgressBar(10)] * self.cfg.trainer.enable_progress_bar
        # Lightning's own requeueing saves one checkpoint for the whole run, and would load it into
        # whichever stage came next. scripts/slurm.sh requeues, and each stage resumes from its own.
        cluster = [SLURMEnvironment(auto_requeue=False)] if SLURMEnvironment.detect() else None
        return instantiate(
            self.cfg.trainer,
            accelerator=self.accelerator,
            max_epochs=self.cfg.trainer.max_epochs or epochs,
            precision=precision,
            logger=self.logger or False,
            default_root_dir=self.out,
            enable_checkpointing=bool(callbacks),
            _partial_=True,
        )(callbacks=[*callbacks, *progress], **({"plugins": cluster} if cluster else {}))

    def key(self, *settings: object) -> str:
        """Names a stage by all that decides its outcome, so that only the same stage resumes."""
        plain = [
            OmegaConf.to_container(x, resolve=True) if OmegaConf.is_config(x) else x
            for x in settings
        ]
        return digest(self.cfg.seed, self.cfg.trainer.get("max_epochs"), *plain)[:10]

    def fit(
        self, stage: str, key: str, module: Stage, train: Iterable[Any], dev: DataLoader[Any] | None
    ) -> None:
        """Train, or go on from this stage's last finished epoch."""
        module.stage, module.seed = stage, self.cfg.seed
        folder = self.out / "checkpoints"
        last = folder / f"{stage}-{key}.ckpt"
        options: Any = {"enable_version_counter": False, "save_on_train_epoch_end": True}
        saver = ModelCheckpoint(folder, last.stem, **options)
        precision = self.cfg.trainer.precision
        if precision == "auto":
            precision = "bf16-mixed" if has_bfloat16(self.device) else "32-true"
        if self.accelerator == "cuda" and "32" in str(precision):
            without_tf32()
        log.info("%s the %s", "Resuming" if last.exists() else "Training", stage)
        trainer = self.trainer(module.settings.epochs, precision, saver)
        trainer.fit(module.train(), train, dev, ckpt_path=last if last.exists() else None)
        self.reseed()
        module.eval().cpu()
        figures = {name: round(float(x), 4) for name, x in trainer.callback_metrics.items()}
        if figures and self.is_first:
            write_file(last.with_suffix(".json"), json.dumps(figures))
        trainer.strategy.barrier()
        if last.with_suffix(".json").exists():  # a finished stage that is resumed reports nothing
            self.reported |= json.loads(last.with_suffix(".json").read_text())

    def remember(self, stage: str, key: str, compute: Callable[[], T], shared: bool = False) -> T:
        """A stage without gradients: computed once and read back, if `shared` by other runs too."""
        path = (self.cache if shared else self.out) / "checkpoints" / f"{stage}-{key}.pt"
        if not path.exists():
            value = compute()
            path.parent.mkdir(parents=True, exist_ok=True)
            write_whole(path, partial(torch.save, value))
        self.reseed()
        return torch.load(path, weights_only=True, mmap=True)

    def metrics(self, metrics: dict[str, Any]) -> None:
        """Write `metrics.json`, and log it. A figure that is undefined becomes null."""
        plain = json.loads(json.dumps(metrics), parse_constant=lambda _: None)
        write_file(self.out / "metrics.json", json.dumps(plain, indent=2) + "\n")
        if self.logger:
            self.logger.log_metrics(_numbers(metrics))

    def figure(self, name: str, figure: Figure) -> None:
        path = self.out / f"{name}.png"
        figure.savefig(path, dpi=120)
        if isinstance(self.logger, WandbLogger):
            self.logger.log_image(name, [str(path)])

    def close(self) -> None:
        if isinstance(self.logger, WandbLogger):
            self.logger.experiment.finish()


def _numbers(metrics: dict[str, Any], prefix: str = "") -> dict[str, float]:
    flat: dict[str, float] = {}
    for name, value in metrics.items():
        if isinstance(value, dict):
            flat |= _numbers(value, f"{prefix}{name}/")
        elif isinstance(value, int | float):
            flat[prefix + name] = value
    return flat
