"""Terza's (2017) protocol for two-stage residual inclusion, step by step in Mata."""

import numpy as np
from numpy.testing import assert_allclose
from scipy.linalg import block_diag
from scipy.special import ndtr


def density(z):
    return np.exp(-z * z / 2) / np.sqrt(2 * np.pi)


def fit(stata, command, name):
    stata.run(command)
    stata.run(f'/*keep*/mata: {name}=st_matrix("e(b)")\'\nmata: V{name}=st_matrix("e(V)")')
    return stata.b[:, None], stata.matrix("e(V)")


def design(stata, names):
    columns = [stata.column(name) for name in names.split()]
    return np.column_stack([*columns, np.ones(len(columns[0]))])


def corrected_errors(outer, inner, first_variance, second_variance):
    effect = np.linalg.lstsq(outer, inner)[0]
    return np.sqrt(np.diag(effect @ first_variance @ effect.T + second_variance))


def test_birthweight_with_a_two_part_first_stage(stata, mata):
    exogenous = "parity white male fatheduc motheduc faminc cigtax"
    stata.run("bcuse bwght\nrecode fatheduc motheduc (. = 0)\ngen smoker=cigs>0")
    a1, v1 = fit(stata, f"probit smoker {exogenous}\npredict chance", "a1")
    nls = "family(gaussian) link(log) vce(robust)"
    a2, v2 = fit(stata, f"glm cigs {exogenous} if smoker==1, {nls}\npredict amount", "a2")
    stata.run("gen resid=cigs-chance*amount")
    b, vb = fit(stata, f"glm bwghtlbs cigs parity white male resid, {nls}", "b")
    shown = stata.run(
        rf"""putmata bwghtlbs cigs smoker ///
            {exogenous} resid
        mata: bu=b[5]
        mata: X=cigs, parity, white, male, ///
            resid, J(rows(cigs),1,1)
        mata: W={exogenous.replace(" ", ", ")}, J(rows(cigs),1,1)
        mata: db=exp(X*b):*X
        mata: da1=-bu:*exp(X*b):*normalden(W*a1):*exp(W*a2):*W
        mata: da2=-bu:*exp(X*b):*normal(W*a1):*exp(W*a2):*W
        mata: da=da1,da2
        mata: P=db'*db
        mata: Q=db'*da
        mata: Va=blockdiag(Va1,Va2)
        mata: D=invsym(P)*Q*Va*Q'*invsym(P)+Vb
        mata: se=sqrt(diagonal(D))
        mata: z=b:/se
        mata: p=2:*(1:-normal(abs(z)))
        mata: top="name","b","se","z","p"
        mata: names="cigs","parity","white","male","resid","constant"
        mata: top \ (names',strofreal((b,se,z,p)))"""
    )
    x, w = design(stata, "cigs parity white male resid"), design(stata, exogenous)
    slope = -b[4] * np.exp(x @ b + w @ a2) * w
    inner = np.hstack([slope * density(w @ a1), slope * ndtr(w @ a1)])
    expected = corrected_errors(np.exp(x @ b) * x, inner, block_diag(v1, v2), vb)
    assert_allclose(mata("se")[:, 0], expected, rtol=1e-9)
    # The figures printed in the paper.
    printed = [-4.071839, 3.363166, 4.450694, 2.797918, 2.658169, 124.6715]
    assert_allclose(mata("z")[:, 0], printed, rtol=5e-6)
    assert shown.startswith("(11 vectors posted)\n")
    assert "  2 |       cigs   -.0119672     .002939   -4.0718" in shown


def test_binary_regressor_and_fractional_outcome(stata, mata):
    own, instrument, error, noise = np.random.default_rng(3).normal(size=(4, 400))
    treated = 1.0 * (own / 2 + instrument + error > 0)
    stata.load(y=ndtr((treated + own + error + noise) / 3), d=treated, o=own, z=instrument)
    a, va = fit(stata, "probit d o z\npredict chance, p\ngen u=d-chance", "a")
    b, vb = fit(stata, "glm y d o u,family(gaussian) link(probit) vce(robust)", "b")
    stata.run(
        """putmata y d o z u
        mata: bu=b[3]
        mata: X=d, o, u, J(rows(o),1,1)
        mata: W=o, z, J(rows(o),1,1)
        mata: db=normalden(X*b):*X
        mata: da=-bu:*normalden(X*b):*/*
            */normalden(W*a):*W
        mata: P = db'*db
        mata: Q = db'*da
        mata: D=invsym(P)*Q*Va*Q'invsym(P)/*
            */+ Vb
        mata: likelihood_form = Vb * Q * Va * Q' Vb' + Vb"""
    )
    x, w = design(stata, "d o u"), design(stata, "o z")
    outer, inner = density(x @ b) * x, -b[2] * density(x @ b) * density(w @ a) * w
    assert_allclose(mata("sqrt(diagonal(D))")[:, 0], corrected_errors(outer, inner, va, vb))
    effect = vb @ outer.T @ inner
    assert_allclose(mata("likelihood_form"), effect @ va @ effect.T + vb)
