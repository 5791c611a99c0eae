"""Write three_factors/, a fit with the split of growth, which version 4 of its formats brought."""

from pathlib import Path

import nsigma
from nsigma.examples import EXAMPLES

whales = nsigma.read_sfs(EXAMPLES["fin-whale"])
nsigma.fit(whales, draws=400, cache=False).save(Path(__file__).with_name("three_factors"))
