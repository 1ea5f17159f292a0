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
_REPLICATION = """
    nodots    Hide the dots that count the runs
    dots      Show a dot for every # runs
    noisily   Show the command's own output
    nolegend  Hide the legend of the command and its statistics
    saving    Write each run's results to a dataset
    double    Keep the results in double precision
    verbose   No effect
"""
_ESTOUT = """
    cells            What each coefficient shows, as in cells(b(star fmt(3)) se(par))
    stats            Scalars of e() for the foot, with labels() and fmt()
    level            Confidence level, in percent
    eform            Exponentiate the first equation's coefficients
    transform        A function of the coefficient @, and its derivative
    margin           Show the marginal effects of mfx
    nodiscrete       With margin, do not mark the effects of 0/1 regressors
    starlevels       Symbols and the p-values that earn them
    legend           Explain the stars below the table
    nolegend         Do not explain them
    incelldelimiter  Text between the elements joined by & in cells()
    keep             Show only these coefficients
    drop             Leave out these coefficients
    order            Put these coefficients first
    rename           Rename coefficients, so that models share a row
    indicate         Replace groups of coefficients by a row of Yes and No
    equations        Match equations by position
    refcat           Add a row for a reference category above a coefficient
    baselevels       Show the base levels of factor variables
    nobaselevels     Hide them
    omitted          Show omitted coefficients
    noomitted        Hide them
    unstack          Give each equation a column
    label            Use variable and value labels
    varlabels        Labels of your own for coefficients
    interaction      Text between the parts of an interaction
    eqlabels         Labels of the equations
    collabels        Labels of the columns within a model
    mlabels          Labels of the models
    mgroups          Headings over groups of models, with pattern()
    numbers          Number the models
    nonumbers        Do not number them
    title            Title of the table
    note             Note below the table
    prehead          Lines in place of the table's opening
    posthead         Lines after the headings
    prefoot          Lines before the statistics
    postfoot         Lines in place of the table's closing
    substitute       Replace text in the finished table
    style            tab, fixed, tex or html
    begin            Text at the start of each row
    delimiter        Text between columns
    end              Text at the end of each row
    varwidth         Width of the row labels
    modelwidth       Width of the models' columns
    abbrev           Shorten labels that are too wide
    noabbrev         Do not shorten them
    wrap             Wrap long row labels
    nowrap           Do not wrap them
    replace          Overwrite the file
    append           Add to the file
    type             Show the table on the screen, even with using
    notype           Do not show it
"""
_STYLE = """
    color         Colour of every part, as in navy, "0 90 160" or red%30
    lcolor        Colour of lines
    lwidth        Thickness of lines
    lpattern      Pattern of lines, such as dash
    fcolor        Colour of fills
    fintensity    Intensity of fills
    mcolor        Colour of markers
    mfcolor       Colour inside markers
    mlcolor       Colour of markers' outlines
    msymbol       Shape of markers
    msize         Size of markers
    mlabcolor     Colour of markers' labels
    mlabsize      Size of markers' labels
    mlabposition  Clock position of markers' labels
"""
_AXES = """
    xtitle      Title of the x axis
    ytitle      Title of the y axis
    xlabel      Values labelled on the x axis
    ylabel      Values labelled on the y axis
    xscale      log, reverse, range() or off, for the x axis
    yscale      The same for the y axis
    xline       Reference lines at these values of x
    yline       Reference lines at these values of y
    tlabel      xlabel(), with dates
    tline       xline(), with dates
    tscale      xscale(), with dates
    legend      off, order(), label(), position(), rows() and so on
    text        Write text at a point: y x "text"
    plotregion  color() of the area inside the axes
"""
_GRAPH = """
    title        Title of the graph
    subtitle     Line under the title
    note         Note below the graph
    caption      Caption below the graph
    xsize        Width, in inches
    ysize        Height, in inches
    graphregion  color() of the background
    name         Keep the graph in memory under this name
    saving       Write it to a .gph file
    scheme       Colours or, with a monochrome scheme, greys
    nodraw       Do not show it
"""
GROUPS = (
    OptionGroup("maximize_options", "Iterations, tolerances, starting values", _table(_MAXIMIZE)),
    OptionGroup("gmm_options", "Iterations, tolerances, starting values", _table(_GMM_SEARCH)),
    OptionGroup("display_options", "level(#), formats, rows and columns shown", _table(_DISPLAY)),
    OptionGroup("replication_options", "saving(), dots, noisily", _table(_REPLICATION)),
    OptionGroup("estout_options", "keep(), stats(), label, replace and more", _table(_ESTOUT)),
    OptionGroup("style_options", "Colours, lines and markers", _table(_STYLE)),
    OptionGroup("axis_options", "Axes, reference lines and the legend", _table(_AXES)),
    OptionGroup("graph_options", "Titles, size, name() and saving()", _table(_GRAPH)),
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
_SELECTION = """
    select  The selection indicator, with the regressors of its probit
    first   Show the selection probit too
"""
_TREATMENT = """
    treat    The binary treatment, with the regressors of its probit
    hazard   Save the hazard from the treatment's probit
    twostep  The two-step estimator
    mle      Maximum likelihood (the default)
    first    Show the treatment's probit too
"""
_IVREG2 = """
    gmm2s         Two-step efficient GMM
    gmm           The same as gmm2s robust
    liml          Limited-information maximum likelihood
    fuller        Fuller's modified LIML, with this constant
    kclass        The k-class estimator with this k
    coviv         Give a k-class fit the variance formula of 2SLS
    cue           Continuously updated GMM
    bw            Allow for autocorrelation over # - 1 lags
    kernel        bartlett, parzen or qs, for bw()
    dkraay        Driscoll and Kraay's variance, with this bandwidth
    partial       Partial out these exogenous regressors
    endogtest     Test that these endogenous regressors are exogenous
    orthog        Test that these instruments are valid, given the rest
    redundant     Test that these instruments add nothing
    dofminus      Degrees of freedom lost to effects that you removed
    sdofminus     The same, charged only in small-sample factors
    noid          Skip the tests of identification
    nocollin      No effect
    savefirst     Store the first stages as estimates
    savefprefix   Prefix of their names
    saverf        Store the reduced form as estimates
    saverfprefix  Prefix of its name
    savesfirst    Store the reduced form and first stages as one system
    savesfprefix  Prefix of its name
    depname       Name shown for the outcome
    ffirst        Show the first stages' statistics, without their tables
    rf            Show the reduced form
    sfirst        Show the reduced form and first stages as one system
    nofooter      Hide the tests and lists below the table
    nooutput      Hide the main results
    plus          No effect
"""
_MANY_EFFECTS = """
    noabsorb        Absorb no effects
    keepsingletons  Keep groups of one observation
    nofootnote      Hide the table of absorbed degrees of freedom
    tolerance       No effect: 1e-10 is used, and a smaller one is refused
    verbose         No effect
"""
_TIME = """
    clear       Forget the declaration
    clocktime   Time is in milliseconds, %tc
    daily       Time is in days, %td
    weekly      Time is in weeks, %tw
    monthly     Time is in months, %tm
    quarterly   Time is in quarters, %tq
    halfyearly  Time is in half-years, %th
    yearly      Time is in years, %ty
    generic     Time has no unit
    format      Display format of the time variable
    delta       Units of time in one period
    noquery     Do not show the settings
"""
_TWO_WAY = """
    chi2      Pearson's test of independence
    lrchi2    The likelihood-ratio test
    v         Cramer's V
    exact     Fisher's exact test
    row       Show percentages of each row
    column    Show percentages of each column
    cell      Show percentages of the total
    expected  Show the frequencies expected under independence
    nokey     Hide the key to the cells
    nolog     No effect
"""
_CATEGORIES = """
    over         Categories; up to three over() may be given
    asyvars      Treat the first over() as series, with a legend
    ascategory   Treat the variables as categories
    missing      Count missing values as a category
    nofill       Leave out empty categories
    cw           Use only observations in which no variable is missing
    nolabel      Use names, not labels, in the legend
    yvaroptions  Suboptions of over() for the variables
    b1title      Title below the plot
    l1title      Title at its left
    by           Draw a panel for each group
"""
_BARS = """
    stack        Stack the bars
    percentages  Show each series as a percentage of their sum
    blabel       Label the bars: bar, total or name
    bar          Style of one series: bar(#, options)
    bargap       Gap between the bars of a group
    exclude0     The axis need not reach 0
"""
_BOXES = """
    nooutsides  Hide the values beyond the whiskers
    box         Style of one series: box(#, options)
    marker      Style of its outside values: marker(#, options)
    boxgap      Gap between the boxes of a group
"""
_LEVEL = "level  Confidence level, in percent"
# Shown option by option in each command that declares the whole of one.
FAMILIES = (
    *map(_table, (_CONTROL_FUNCTIONS, _EXTENDED, _GMM_STEPS, _SELECTION, _TREATMENT, _IVREG2)),
    *map(_table, (_MANY_EFFECTS, _TIME, _TWO_WAY, _CATEGORIES, _BARS, _BOXES, _LEVEL)),
)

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
