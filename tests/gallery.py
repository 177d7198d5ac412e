"""The main results of every model, and the five derivations that are the showpieces."""

import derive

RESULTS = [
    "M/G/1 wait.mean sojourn.var number.mean number.var busy_period.moment(4) wait.lst number.pgf number.pmf(1)",
    "M^X/G/1 wait.mean busy_period.var busy_period_customers.var number_at_departure.pgf",
    "M/M/1 wait.sf(t) sojourn.pdf(t) number.pmf(n) number.mean",
    "M/M/c wait.mean number.pmf(n) wait.sf(t) number.mean",
    "M/M/1/K number.mean loss",
    "M/M/c/K loss",
    "M/M/c/c loss",
    "M/M/c+M loss",
    "M/M/inf number.pgf",
    "M/G/1/3 loss",
    "GI/M/1 wait.mean decay number.mean",
    "GI/M/1/2 loss",
    "birth-death number.mean birth=a death=b*n",
    "priority wait[2].mean sojourn[1].mean classes=3",
    "priority wait[k].mean",
    "network sojourn.mean lam=[a,0] routing=[[0,1],[0,0]]",
    "network sojourn.mean nodes=2",
    "on-off batch_packets",
    "feedback sojourn.var discipline=fifo",
    "feedback state.pmf(2,1) rate_matrix[1,2]",
    "polling cycle.mean",
    "polling wait[1].mean number_at_poll[i].mean lam=[lam_1,lam_2] discipline=exhaustive",
    "multiple-vacations number.mean number.pgf",
    "single-vacation number.mean",
    "N-policy number.mean",
    "retrial orbit.mean",
    "constant-retrial orbit.mean",
    "breakdowns number.mean",
    "M/G/c/c loss",
    "M/G/inf number.pmf(n)",
    "M/M/c//N number.pmf(0)",
    "M/D/c wait.mean",
    "GI/M/c wait.mean c=2",
    "M/G/1/LIFO wait.var",
    "M/G/1/PS sojourn.mean",
    "M/G/1 age.mean",
    "Geo/G/1 wait.mean",
    "network throughput[1] population=2 routing=[[0,1],[1,0]]",
]
SHOWPIECES = [
    "M^X/G/1 number.pgf",
    "M^X/G/1 busy_period.moment(3)",
    "feedback root[2]",
    "polling cycle.mean central_lam=lam_c",
    "GI/M/1/K thinned_gap[i].lst method=thinning",
]


def singly(lines):
    """One line for each quantity."""
    for line in lines:
        model, *words = line.split()
        values = [word for word in words if "=" in word]
        yield from (" ".join([model, word, *values]) for word in words if word not in values)


def parts(line):
    model, quantity, *values = line.split()
    return model, quantity, dict(word.split("=") for word in values)


def result(line):
    model, quantity, values = parts(line)
    return derive.model(model, **values)[quantity]


def document(lines, steps, columns):
    width = 229 if columns == 2 else 345
    body = []
    for line in lines:
        body.append(r"\paragraph{" + line.split()[0].replace("^", r"\^{}") + "}")
        body.append(result(line).steps.latex(width) if steps else result(line).latex(width=width))
    head = r"\documentclass" + "[twocolumn]" * (columns == 2) + r"{article}\usepackage{amsmath,amssymb}"
    return "\n".join([head, r"\begin{document}", *body, r"\end{document}"])
