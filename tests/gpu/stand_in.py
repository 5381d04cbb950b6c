"""A stand-in for a GPU, so that the GPU tests also run where there is none.

It computes on the CPU, but keeps track of which tensors are "on the device", and refuses what CUDA
refuses: mixing them with others, or reading them as arrays. So it finds a tensor that was left
behind. It shows nothing of kernels, precision or speed.
"""

from contextlib import contextmanager
from weakref import WeakSet

import torch
from torch import Tensor
from torch.overrides import TorchFunctionMode, redispatch_function
from torch.utils._python_dispatch import TorchDispatchMode
from torch.utils._pytree import tree_leaves, tree_map

DEVICE, CPU = torch.device("xpu", 0), torch.device("cpu")
BACKWARD = (Tensor.backward, torch.autograd.backward, torch.autograd.grad)
MAY_MIX = (Tensor.copy_, Tensor.data.__set__, torch._has_compatible_shallow_copy_type)
_storages = WeakSet()  # that are on the device


def is_there(tensor):
    return tensor.untyped_storage() in _storages


def tensors(*values):
    return [x for x in tree_leaves(values) if isinstance(x, Tensor) and not x.is_meta]


def placed(value, there=True):
    for tensor in tensors(value):
        (_storages.add if there else _storages.discard)(tensor.untyped_storage())
    return value


def is_named(value):
    return isinstance(value, str | torch.device) and str(value).startswith(DEVICE.type)


class Move(torch.autograd.Function):
    @staticmethod
    def forward(ctx, tensor, there):
        ctx.there = there
        return placed(tensor.clone(), there)

    @staticmethod
    def backward(ctx, grad):
        return placed(grad.clone(), not ctx.there), None


class Spreading(TorchDispatchMode):
    """What is computed from a tensor on the device is there too, in the backward pass as well."""

    def __torch_dispatch__(self, func, types, args=(), kwargs=None):
        found = func(*args, **(kwargs or {}))
        with torch._C.DisableTorchFunction():
            spreads = func is not torch.ops.aten.copy_.default
            return placed(found) if spreads and any(map(is_there, tensors(args, kwargs))) else found


class Checking(TorchFunctionMode):
    def __torch_function__(self, func, types, args=(), kwargs=None):
        kwargs, given = kwargs or {}, tensors(args, kwargs)
        there = [is_there(x) for x in given]
        if func in BACKWARD:
            with self:
                return redispatch_function(func, types, args, kwargs)
        if func in (Tensor.device.__get__, Tensor.is_cpu.__get__) and any(there):
            return DEVICE if func == Tensor.device.__get__ else False
        if func in (Tensor.numpy, Tensor.__array__) and any(there) and not kwargs.get("force"):
            raise TypeError("a tensor on the device cannot be read as an array")
        if func in (Tensor.to, Tensor.cpu):
            return self.moved(func, args, kwargs, there)
        if func is torch._C._nn._parse_to:
            return func(*args, **kwargs)
        if any(there) and func not in MAY_MIX:
            self.check(func, args, given, there)
        if (device := kwargs.get("device")) is not None:
            found = func(*args, **kwargs | {"device": CPU if is_named(device) else device})
            if any(found is x for x in given):  # as from `as_tensor`
                return self.moved(Tensor.to, (found, device), {}, there)
            return placed(found, is_named(device))
        return func(*args, **kwargs)

    def moved(self, func, args, kwargs, there):
        devices = [x for x in tree_leaves((args, kwargs)) if isinstance(x, str | torch.device)]
        wanted = func is Tensor.to and (is_named(devices[0]) if devices else there[-1])
        args, kwargs = tree_map(lambda x: CPU if is_named(x) else x, (args, kwargs))
        found = func(*args, **kwargs)
        if wanted == there[0]:
            return found
        return Move.apply(placed(found, there[0]), wanted)

    def check(self, func, args, given, there):
        """Scalars, and the indices of a tensor on the device, may stay on the CPU."""
        if func in (Tensor.__getitem__, Tensor.__setitem__) and there[0]:
            given = tensors(args[2:]) if tensors(args[1]) and len(args) > 2 else []
            given = [x for x in given if x.numel() > 1]
        if any(x.ndim and not is_there(x) for x in given):
            raise RuntimeError(f"{func.__name__} got tensors on both the device and the CPU")


@contextmanager
def standing_in():
    with Spreading(), Checking():
        yield DEVICE
