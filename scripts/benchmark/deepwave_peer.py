"""Times Deepwave on the CPU on a case of `wavefocus bench`, and prints a line of JSON.

Its PML is as thick as ours. A migration is the gradient of the traces' product with the data.
"""

import importlib
from collections.abc import Callable
from typing import Any

import peer_cases
from peer_cases import Case, time_case

deepwave, torch = map(importlib.import_module, ("deepwave", "torch"))

PML_CELLS = 12


def prepare(case: Case, threads: int) -> Callable[[], object]:
    torch.set_num_threads(threads)
    velocity = torch.tensor(case.velocity(), requires_grad=case.migrates)
    pulse = torch.tensor(case.pulse(), dtype=torch.float32)
    receivers = torch.tensor(case.receivers())
    gather = torch.tensor(case.gather().T.copy(), dtype=torch.float32)

    def traces(source: Any) -> Any:
        return deepwave.scalar(
            velocity,
            peer_cases.SPACING,
            peer_cases.STEP,
            source_amplitudes=pulse[None, None],
            source_locations=source[None, None],
            receiver_locations=receivers[None],
            accuracy=peer_cases.ORDER,
            pml_width=PML_CELLS,
            pml_freq=peer_cases.FREQUENCY,
            model_gradient_sampling_interval=peer_cases.STEPS_A_FRAME if case.migrates else 1,
        )[-1][0]

    def work() -> None:
        for source in torch.tensor(case.sources()):
            recorded = traces(source)
            if case.migrates:
                recorded.backward(gather)

    return work


if __name__ == "__main__":
    time_case(prepare)
