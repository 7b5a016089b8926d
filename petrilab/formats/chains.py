"""Writing a Markov chain for other tools."""

import io
import re

import numpy as np
from scipy.sparse import csr_array, save_npz

from petrilab.formats.saving import write_atomically
from petrilab.formats.text import FilePath, as_path
from petrilab.support.errors import PetrilabError


def write_chain(
    file: FilePath, generator: csr_array, initial: np.ndarray, places: list[str], markings: np.ndarray
) -> None:
    """Write SciPy's ``.npz``, or PRISM's ``.tra`` with its ``.sta`` and ``.lab``."""
    path = as_path(file)
    if path.suffix.lower() == ".npz":
        buffer = io.BytesIO()
        save_npz(buffer, generator)
        write_atomically({path: buffer.getvalue()})
        return
    if path.suffix.lower() != ".tra":
        raise PetrilabError(f"Cannot write {path}: end the name with .tra (PRISM) or .npz (SciPy).")
    starts = np.flatnonzero(initial)
    if len(starts) > 1:
        raise PetrilabError(
            f"Cannot write {path}: the initial marking is vanishing and leads to {len(starts)} states, and "
            "PRISM's format holds no initial distribution. Start the net in a tangible marking."
        )
    entries = generator.sorted_indices().tocoo()
    rates = entries.data > 0
    rows = zip(
        entries.row[rates].tolist(), entries.col[rates].tolist(), entries.data[rates].tolist(), strict=True
    )
    transitions = [
        "# Transitions (CTMC)",  # Without this PRISM takes the rates for probabilities.
        f"{len(initial)} {rates.sum()}",
        *(f"{source} {target} {rate!r}" for source, target, rate in rows),
    ]
    variables = [re.sub(r"\W", "_", name, flags=re.ASCII) for name in places]
    if len(set(variables)) < len(places) or not all(map(str.isidentifier, variables)):
        variables = [f"p{index}_{name}" for index, name in enumerate(variables)]
    states = [f"({','.join(variables)})"]
    states += [f"{state}:({','.join(map(str, tokens))})" for state, tokens in enumerate(markings.tolist())]
    dead = generator.diagonal() == 0
    labels = ['0="init" 1="deadlock"']
    labels += [
        f"{state}:{' 0' * int(state == starts[0])}{' 1' * int(dead[state])}"
        for state in np.union1d(starts, np.flatnonzero(dead))
    ]
    files = {path: transitions, path.with_suffix(".sta"): states, path.with_suffix(".lab"): labels}
    write_atomically({name: "\n".join(lines) + "\n" for name, lines in files.items()})
