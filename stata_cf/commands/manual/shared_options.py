"""The options that several commands share, each described once."""

from dataclasses import dataclass

from stata_cf.commands.manual.sections import entries


def _table(text: str) -> dict[str, str]:
    return dict(entries(text))


@dataclass(frozen=True)
class OptionGroup:
    """Help names a group in one line, and `help NAME` lists it."""

    name: str
    purpose: str
    meanings: dict[str, str]


_DISPLAY = """
    level          Confidence level, in percent
    noci           Leave out the confidence intervals
    nopvalues      Leave out the test statistics and p-values
    noomitted      Hide the rows of omitted terms
    omitted        Show the rows of omitted terms (the default)
    vsquish        No blank lines around factor variables
    noemptycells   Hide the empty cells of interactions
    emptycells     Show the empty cells of interactions (the default)
    baselevels     Show the base levels of factor variables
    nobaselevels   Hide base levels (the default)
    allbaselevels  Show base levels, those of interactions too
    nofvlabel      Show levels as numbers, not value labels
    fvlabel        Show levels by their value labels (the default)
    fvwrap         Lines that a long value label may take
    fvwrapon       Break a long label between words, or at the width
    cformat        Format of coefficients, standard errors and limits
    pformat        Format of p-values
    sformat        Format of test statistics
    nolstretch     Do not widen the table for long names
    lstretch       Widen the table for long names (the default)
    coeflegend     Show each coefficient's _b[] name in place of its statistics
"""
_MAXIMIZE = """
    difficult      Step differently where the likelihood is not concave
    technique      nr (the default), bhhh, bfgs or dfp; several take turns
    iterate        Most iterations
    nolog          Hide the iteration log
    log            Show the iteration log (the default)
    trace          Log the parameters at each iteration
    gradient       Log the gradient
    showstep       Log the step length
    hessian        Log the Hessian
    showtolerance  Log the scaled gradient, g inv(H) g'
    tolerance      Tolerance for the change in the parameters
    ltolerance     Tolerance for the change in the log likelihood
    nrtolerance    Tolerance for the scaled gradient
    nonrtolerance  Converge without regard to the scaled gradient
    from           Starting values: a matrix or name=# pairs [, skip copy]
"""
_GMM_SEARCH = """
    from          Starting values: a row vector, or names each with a value
    igmmiterate   Most steps of igmm
    igmmeps       igmm's tolerance for the parameters; 1e-6 by default
    igmmweps      igmm's tolerance for the weight matrix; 1e-6 by default
    technique     The optimiser; Gauss-Newton by default
    conv_maxiter  Most iterations in a step
    conv_ptol     Tolerance for the change in the parameters
    conv_vtol     Tolerance for the change in the criterion
    conv_nrtol    Tolerance for the scaled gradient
    tracelevel    Detail of the log: none, value, tolerance, step, params, gradient, hessian
    nolog         Hide the iteration log
    log           Show the iteration log (the default)
"""
GROUPS = (
    OptionGroup("maximize_options", "Iterations, tolerances, starting values", _table(_MAXIMIZE)),
    OptionGroup("gmm_options", "Iterations, tolerances, starting values", _table(_GMM_SEARCH)),
    OptionGroup("display_options", "level(#), formats, rows and columns shown", _table(_DISPLAY)),
)

# For any command that has vce(), or noconstant and notable, unless its docstring says otherwise.
OF_ANY_MODEL = _table("""
    vce          Kind of standard errors
    robust       The same as vce(robust)
    cluster      The same as vce(cluster varlist)
    noconstant   Leave out the constant
    hascons      The regressors already span a constant
    offset       Add this variable to the index, with coefficient 1
    exposure     Add this variable's log to the index, with coefficient 1
    absorb       Absorb the fixed effects of these variables
    cre          Correlated random effects: add panel means, and cluster by panel
    constraints  Impose these linear constraints; see help constraint
    nocnsreport  Do not list the constraints
    collinear    Keep collinear variables
    asis         Keep perfect predictors and their observations
    first        Show the first stages too
    small        Small-sample factors, with t and F statistics
    eform        Show exponentiated coefficients
    irr          Show incidence-rate ratios, exp(b)
    or           Show odds ratios, exp(b)
    multistart   Search from many correlations, and return the highest peak
    iterate      Most iterations
    nolog        Hide the iteration log
    log          Show the iteration log (the default)
    noheader     Hide the header above the table
    notable      Hide the table of coefficients
""")

_CONTROL_FUNCTIONS = """
    mainonly    Regressors of the main equation that stay out of the first stages
    cfinteract  Add the product of each pair of control functions
"""
_EXTENDED = """
    endogenous    Endogenous covariates, with all the regressors of their equation
    entreat       An endogenous treatment, with the regressors of its equation
    extreat       An exogenous treatment
    select        A probit selection equation: the outcome is seen where depvar is 1
    tobitselect   A tobit selection equation: the outcome is seen where it is uncensored
    intpoints     Refine the quadrature in four or more dimensions
    triintpoints  Refine the quadrature in three dimensions
"""
_GMM_STEPS = """
    twostep   Two-step GMM (the default)
    onestep   One step, with the initial weight matrix
    igmm      Iterate the weight matrix until it settles
    wmatrix   Kind of weight matrix after step one; that of vce(), or robust
    center    Centre the moments when forming the weight matrix
    winitial  Weight matrix of step one; unadjusted by default
"""
# Shown option by option in each command that declares the whole of one.
FAMILIES = tuple(map(_table, (_CONTROL_FUNCTIONS, _EXTENDED, _GMM_STEPS)))

STORED_RESULTS = _table("""
    b        The coefficients
    V        Their covariance matrix, if the fit has one
    N        Number of observations
    sample   e(sample) is 1 in the observations used
    cmd      The command's name
    cmdline  The command as typed
    depvar   The dependent variable
    vce      Kind of variance
    N_clust  Number of clusters, if clustered
    wtype    Kind of weight, if weighted; wexp is its expression
""")
