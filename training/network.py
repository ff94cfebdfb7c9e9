"""The network of `mzcrest.detectors.auto.network.layers` in PyTorch. Values are (spectrum, cell, channel)."""

import torch
from torch import nn
from torch.nn import functional

from mzcrest.detectors.auto.network.channels import CHANNELS
from mzcrest.detectors.auto.network.layers import BLOCK, FAR_BLOCKS, FINE_OCTAVES, LAYERS, NEAR_BLOCKS
from mzcrest.detectors.auto.network.octaves import CELL, NARROW_BANDS

_FINEST_WIDTH = 24
_WIDTH = 32


def _octave_weights(level):
    """Each matrix has a row for each output. The head's last output is the gate of the finer octaves."""
    width, outputs = (_WIDTH, CELL + 1) if level else (_FINEST_WIDTH, CELL * (1 + NARROW_BANDS))
    layers = [f"layer{k}" for k in range(LAYERS)]
    shapes = {"embed": (width, CHANNELS), "rise": (_WIDTH, 2 * width), "fall": (2 * width, _WIDTH)}
    shapes |= {"head": (outputs, width)} | dict.fromkeys(layers, (width, 3 * width))
    if level >= FINE_OCTAVES:
        shapes |= {"around": (width, 3 * width), "context": (width, width)}
        layers.append("around")
    weights = {
        name: torch.randn(shape) * (0.9 if name == "embed" else 0.45) / shape[1] ** 0.5
        for name, shape in shapes.items()
    }
    weights |= {f"{name}_bias": torch.zeros(width) for name in layers}
    return nn.ParameterDict(weights | {"head_bias": torch.full((outputs,), -5.0)})


def _convolved(hidden, weights, name):
    if hidden.dtype == torch.float32:
        active = functional.pad(functional.relu(hidden), (0, 0, 1, 1))
        windows = torch.cat([active[:, :-2], active[:, 1:-1], active[:, 2:]], 2)
        return hidden + functional.linear(windows, weights[name], weights[f"{name}_bias"])
    taps = weights[name].view(hidden.shape[2], 1, 3, -1).permute(0, 3, 1, 2)
    images = functional.relu(hidden)[:, None].permute(0, 3, 1, 2)
    change = functional.conv2d(images, taps, weights[f"{name}_bias"], padding=(0, 1))
    return hidden + change.permute(0, 2, 3, 1)[:, 0]


def _in_groups(values, first, size):
    padded = functional.pad(values, (0, 0, first, -(first + values.shape[1]) % size))
    return padded.view(len(values), -1, size, values.shape[2])


def _running_mean(values, reach):
    index = torch.arange(values.shape[1])
    near = ((index[:, None] - index).abs() <= reach).float()
    return (near / near.sum(1, keepdim=True)) @ values


def _neighbourhood(hidden, weights, first):
    blocks = _in_groups(functional.relu(hidden), first, BLOCK)
    images = blocks.flatten(1, 2)[:, None].permute(0, 3, 1, 2)
    greatest = functional.max_pool2d(images, (1, BLOCK)).permute(0, 2, 3, 1)[:, 0].float()
    far = _running_mean(torch.cat([greatest, blocks.sum(2).float() / BLOCK], 2), FAR_BLOCKS)
    summary = torch.cat([_running_mean(greatest, NEAR_BLOCKS), far], 2)
    inner = functional.relu(functional.linear(summary, weights["around"], weights["around_bias"]))
    context = functional.linear(inner, weights["context"]).to(hidden.dtype)
    return context[:, :, None].expand(-1, -1, BLOCK, -1).flatten(1, 2)[:, first : first + hidden.shape[1]]


class Network(nn.Module):
    def __init__(self):
        super().__init__()
        for level in range(FINE_OCTAVES + 1):
            self.add_module(f"octave{level}", _octave_weights(level))

    def forward(self, channels, octaves):
        """The logits of each band and of each gate. An octave is summed in the type of its `channels`."""
        exact = [self.get_submodule(f"octave{min(octave.level, FINE_OCTAVES)}") for octave in octaves]
        weights = [
            {name: each.to(own.dtype) for name, each in part.items()}
            for part, own in zip(exact, channels, strict=True)
        ]
        risen = []
        for level, own in enumerate(channels):
            hidden = functional.linear(own, weights[level]["embed"])
            if level:
                pairs = _in_groups(functional.relu(risen[-1]), octaves[level - 1].first % 2, 2).flatten(2)
                hidden = hidden + functional.linear(pairs, weights[level - 1]["rise"]).to(hidden.dtype)
            risen.append(hidden if level < FINE_OCTAVES else _convolved(hidden, weights[level], "layer0"))
        logits, gates, active = [], [], None
        for octave, hidden, own in reversed(list(zip(octaves, risen, weights, strict=True))):
            is_coarse = octave.level >= FINE_OCTAVES
            if is_coarse:
                hidden = hidden + _neighbourhood(hidden, exact[octave.level], octave.first % BLOCK)
            if active is not None:
                halves = functional.linear(active.to(hidden.dtype), own["fall"]).view(
                    len(hidden), -1, hidden.shape[2]
                )
                hidden = hidden + halves[:, octave.first % 2 :][:, : octave.cells]
            for layer in range(is_coarse, LAYERS):
                hidden = _convolved(hidden, own, f"layer{layer}")
            active = functional.relu(hidden)
            bands = (functional.linear(active, own["head"]).float() + exact[octave.level]["head_bias"]).split(
                CELL, 2
            )
            logits = [band.flatten(1) for band in bands if band.shape[2] == CELL] + logits
            gates = [bands[-1][:, :, 0], *gates] if 0 < octave.level <= FINE_OCTAVES else gates
        return logits, gates

    def exported(self):
        """Arrays for NumPy, in which each matrix has a column for each output."""
        return {name: each.detach().numpy().T.copy() for name, each in self.named_parameters()}
