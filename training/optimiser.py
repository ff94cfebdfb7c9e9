"""Muon (Jordan et al. 2024) for the inner matrices, and Adam for the rest, with a rate that falls to zero."""

import torch

_WARM_UP = 100
_MOMENTUM = 0.95
# Each gradient is cut to this many times the usual length, so that one odd spectrum does no harm.
_LONGEST = 2.0


class Optimiser:
    """PyTorch's own Muon works in half precision, which is ten times slower on matrices this small."""

    def __init__(self, module, rate, steps, decay):
        named = dict(module.named_parameters())
        self.matrices = [each for name, each in named.items() if each.ndim == 2 and "head" not in name]
        others = [each for name, each in named.items() if each.ndim != 2 or "head" in name]
        self.adam = torch.optim.Adam(others, betas=(0.9, 0.99), fused=True)
        self.momenta = [torch.zeros_like(each) for each in self.matrices]
        self.module, self.rate, self.steps, self.decay = module, rate, steps, decay
        self.done, self.usual = 0, None

    def step(self, loss):
        self.module.zero_grad()
        loss.backward()
        limit = _LONGEST * (self.usual or 1e9)
        length = min(float(torch.nn.utils.clip_grad_norm_(self.module.parameters(), limit)), limit)
        self.usual, self.done = 0.95 * (self.usual or length) + 0.05 * length, self.done + 1
        rate = self.rate * min(self.done / _WARM_UP, 1, 1.2 * (1 - self.done / self.steps) + 0.003)
        self.adam.param_groups[0]["lr"] = rate
        self.adam.step()
        with torch.no_grad():
            for matrix, momentum in zip(self.matrices, self.momenta, strict=True):
                momentum.lerp_(matrix.grad, 1 - _MOMENTUM)
                direction = matrix.grad.lerp(momentum, _MOMENTUM).numpy()
                turn = torch.from_numpy(_orthogonalised(direction))
                matrix.mul_(1 - rate * self.decay).add_(turn, alpha=-rate * 0.2 * max(matrix.shape) ** 0.5)


def _orthogonalised(matrix):
    """Five Newton-Schulz steps, which bring all singular values near 1."""
    if matrix.shape[0] > matrix.shape[1]:
        return _orthogonalised(matrix.T).T
    matrix = matrix / ((matrix**2).sum() ** 0.5 + 1e-20)
    for _ in range(5):
        square = matrix @ matrix.T
        matrix = 3.4445 * matrix + (2.0315 * square @ square - 4.775 * square) @ matrix
    return matrix
