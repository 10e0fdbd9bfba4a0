#!/usr/bin/env python3
"""Prints how far the polling and srm approximations are from the simulation: the tables of docs/models/."""

from itertools import product

from product import print_header, print_row, rows, scenario


def compare(kind: str, methods: list[str], points: list[tuple[int, int, float]], run: str) -> None:
    titles = [title for metric in ("loss", "delay") for title in (metric, *(f"`{method}`" for method in methods))]
    print_header("capacity", "scv", "load", *titles)
    for capacity, scv, load in points:
        model = f"{kind}; ports = 8; capacity = {capacity}; arrivals = {{ kind = 'ibp', mean = {load}, scv = {scv} }}"
        found = {
            (row["metric"], row["method"]): row for row in rows("run", scenario(model, ["loss", "mean_delay"], run))
        }
        loss, delay = ([found[metric, method] for method in methods] for metric in ("loss", "mean_delay"))
        ratios = [f"×{1 + float(row['rel_error']):.3g}".replace("e+0", "e") if row["rel_error"] else "" for row in loss]
        errors = [f"{float(row['rel_error']):+.1%}" for row in delay]
        print_row(
            capacity,
            scv,
            load,
            f"{float(loss[0]['estimate']):.1e}",
            *ratios,
            f"{float(delay[0]['estimate']):.2f}",
            *errors,
        )


def main() -> None:
    polling = list(product([4, 8, 16], [1, 20, 200], [0.6, 0.9]))
    compare("kind = 'polling'", ["urn", "refined"], polling, "precision = 0.03")
    network = [(4, scv, load) for scv in (1, 20, 200) for load in (0.6, 0.9)] + [(16, 20, 0.9), (16, 200, 0.9)]
    compare("kind = 'srm'; stages = 3", ["stage-by-stage"], network, "precision = 0.05")


if __name__ == "__main__":
    main()
