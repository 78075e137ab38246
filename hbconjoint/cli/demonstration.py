"""What `hbconjoint demo` does."""

from dataclasses import replace
from pathlib import Path

import pandas as pd

from hbconjoint.cli.options import FitFlags, Output, keywords
from hbconjoint.cli.running import run_plan
from hbconjoint.io.folder import check_writable, refuse_to_overwrite
from hbconjoint.synthetic.examples import example

_PRODUCTS = pd.DataFrame(
    [
        ("Premium", "Aster", "32 GB", "18 hours", "1.1 kg", 1300),
        ("Mainstream", "Boreal", "16 GB", "12 hours", "1.6 kg", 950),
        ("Budget", "Dune", "8 GB", "8 hours", "1.6 kg", 700),
    ],
    columns=["product", "Brand", "RAM", "Battery", "Weight", "Price"],
)


def run_demo(fit: FitFlags | None, output: Output) -> None:
    folder = output.out or Path("hbconjoint-demo")
    check_writable(folder)
    choices, products = folder / "laptops.csv", folder / "products.csv"
    generated = example("cbc").to_csv(index=False).encode()
    is_earlier_demo = choices.is_file() and choices.read_bytes() == generated
    if not (is_earlier_demo or output.overwrite):
        refuse_to_overwrite(folder, [choices.name, products.name, "fit.nc"])
    choices.write_bytes(generated)
    if not (is_earlier_demo and products.exists()):
        _PRODUCTS.to_csv(products, index=False)

    print(f"Generated {choices}. Estimating it is the same as:")
    print(f"  hbconjoint cbc {choices} --linear Price --holdouts 12 --seed 1 --out {folder}\n")
    plan = {
        "product": "cbc",
        "data": {"source": choices},
        "model": {"linear": ["Price"], "holdouts": [12]},
        "fit": {"seed": 1} | keywords(fit),
    }
    run_plan(plan, replace(output, out=folder, overwrite=is_earlier_demo or output.overwrite))
    print(f"\nFor market shares, try: hbconjoint simulate {folder} {products}")
    print("On your own data, add --prior learned: the answers then set how much people differ.")
