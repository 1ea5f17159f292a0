import random
import unicodedata

import pytest
from pdflatex import compiled_text

from stata_cf.render.tables.markup import dataset_text, escape, typed_text
from stata_cf.render.tables.symbols import SYMBOL_COMMANDS


@pytest.mark.parametrize(
    "text",
    [
        r"\(R^2\) and $\beta_{1}$",
        r"Prices\label{tab:a_b}, see \ref{x_y} and \citet[p.~2]{a_b}",
        r"\textbf{5\% \& a\_b}",
        r"\multicolumn{2}{c|}{A} \shortstack{a\\b}",
        r"$p < 0.05$ $\times$100",
    ],
)
def test_typed_markup_passes_through(text):
    assert typed_text(text) == text


@pytest.mark.parametrize(
    "text", ["5% of R&D #1", "a_b", "R^2", "p<0.05", "in $", "$5 to $10", "a|b", "last\\"]
)
def test_what_cannot_be_markup_is_escaped(text):
    assert typed_text(text) == escape(text) != text


def test_a_bare_percent_is_escaped_in_math_too():
    assert typed_text("$a_b = 5%$") == r"$a_b = 5\%$"


@pytest.mark.parametrize("text", ["$D_j$", "CO$_2$", r"$\hat{\beta}_{ij}^2$ and $x \geq 1$"])
def test_plain_math_in_the_dataset_is_kept(text):
    assert dataset_text(text) == text


@pytest.mark.parametrize(
    "text",
    [
        *("$5-$10", "$ x$", "$x $", "Price ($) and cost ($)", "US$/CA$", r"\textbf{a}"),
        *(r"$\input{a}$", "$a_b_c$", "$x^$", "${x$", "$5%$", r"$\frac{1}$", "$^^41$"),
    ],
)
def test_other_text_in_the_dataset_stays_text(text):
    assert dataset_text(text) == escape(text)


def page(lines):
    return "\\documentclass{article}\\begin{document}\n" + "\n\n".join(lines) + "\\end{document}"


def test_symbols_compile(tmp_path):
    text = "≥ β ≤ χ² x₁ β̂ − é ñ ł «ę» € ° ± × µ ½ ✓ Δ Α 𝜇 – — “a” … \u2009 † ‰ £"
    shown = compiled_text(page([dataset_text(text), typed_text("$β ≥ σ²$")]), tmp_path)
    assert unicodedata.normalize("NFKC", shown).count("β") == 3 and shown.count("≥") == 2


def test_any_label_of_the_dataset_compiles(tmp_path):
    rng = random.Random(1)
    commands = [f"\\{name} " for name in SYMBOL_COMMANDS]
    pieces = [*"$$__^^{{}}xy1 '(),%&#~\\<β²é≠", r"\hat", r"\frac", r"\sqrt", r"\,", "[", "]"]
    labels = [f"$x_{command}y$ $\\hat{command}y$" for command in commands]
    for _ in range(6000):
        inner = (
            rng.choice(rng.choice([pieces, pieces, commands])) for _ in range(rng.randint(1, 6))
        )
        labels.append(f"${''.join(inner)}$")
    kept = [text for label in labels if (text := dataset_text(label)) != escape(label)]
    assert len(kept) > 300
    assert compiled_text(page(kept + list(map(dataset_text, labels[-200:]))), tmp_path)
