"""Weighted and projected CNF in the four DIMACS dialects, and how to tell them from each other and from PBP."""

import dataclasses

from pbpkit.formats import bn2cnf, lmap
from pbpkit.formats.clauses import SELF_CONTAINED, Dimacs, Line
from pbpkit.formats.legend import is_state, read_legend
from pbpkit.formats.numerals import Rationals
from pbpkit.formats.pbp import read_factors
from pbpkit.formats.text import Content, Text, beside, quote, read_content
from pbpkit.model import CNF, PBP
from pbpkit.model.arrays import Ints, ints
from pbpkit.model.weights import ONE

_WEIGHT_KEYWORDS = {"mc2020": "w", "mc2021": "c p weight", "cachet": "w", "minic2d": "c weights", "pbp": "w"}
_SHOW_KEYWORDS = ("c p show", "c ind", "vp")

ByLiteral = dict[int, int]  # the index of each literal's weight among the file's rationals


def read(content: Content, format: str, normalize: bool) -> CNF | PBP:
    if format != "lmap":
        return _read(content, format, None)
    path = beside(content.source, ".cnf", replacing=True)
    if path is None:
        raise content.text.error("Ace's NAME.lmap holds no clauses, and there is no NAME.cnf beside it")
    return _read(read_content(path), "cnf", content.text)


def _read(content: Content, format: str, literal_map: Text | None) -> CNF | PBP:
    file = Dimacs(content.text)
    dialect = _dialect(file, content.extension) if format == "cnf" else format
    keyword = _WEIGHT_KEYWORDS[dialect]
    for other in _WEIGHT_KEYWORDS.values():
        if other != keyword and file.lines[other]:
            cause = f"a '{other}' line in a file read as {dialect}: weight dialects cannot be mixed"
            raise file.error(cause, file.lines[other][0])
    shown = _shown(file)
    _check_task(file, shown, file.lines[keyword])
    if dialect == "pbp":
        if shown is not None:
            first = min(line for keyword in _SHOW_KEYWORDS for line in file.lines[keyword])
            raise file.error("the PBP format has no projection", first)
        return dataclasses.replace(read_factors(file), legend=read_legend(file))
    cnf = dataclasses.replace(_formula(file, dialect, shown), legend=read_legend(file))
    if SELF_CONTAINED in map(str.strip, file.comments):
        return cnf

    def side(suffix: str) -> Text | None:
        path = beside(content.source, suffix, replacing=True) if content.extension == "cnf" else None
        return read_content(path).text if path else None

    weighted = cnf.weighted or bool(file.lines[keyword])
    if text := literal_map or side(lmap.SUFFIX):
        return lmap.with_lmap(cnf, file, text, weighted)
    if not weighted and (text := side(bn2cnf.WEIGHTS)):
        cnf = bn2cnf.with_weights(cnf, file, text)
    if not weighted and (text := side(bn2cnf.VARIABLES)):
        cnf = bn2cnf.with_variables(cnf, file, text)
    _check_provenance(file, cnf)
    return cnf


def _dialect(file: Dimacs, extension: str) -> str:
    lines = file.lines["w"]
    if "w" in file.kind:
        if not any(file.lines[keyword] for keyword in _WEIGHT_KEYWORDS.values()):
            cause = "'p wcnf' with no weight lines looks like MaxSAT, which is not supported"
            raise file.error(f"{cause}; if the clauses carry no costs, use --format mc2020", file.header)
        if lines:
            return "mc2020"
    if not lines:
        plain = "pbp" if extension == "pbp" and not any(map(file.lines.get, _SHOW_KEYWORDS)) else "mc2021"
        return "mc2021" if file.lines["c p weight"] else "minic2d" if file.lines["c weights"] else plain
    if all(len(line.tokens) == 3 and line.tokens[2] == "0" for line in lines) and extension != "pbp":
        if extension == "wcnf":
            return "mc2020"
        cause = "under 'p cnf', 'w LITERAL WEIGHT 0' could be a weight or a PBP factor"
        raise file.error(f"{cause}; choose with --format mc2020 or --format pbp", lines[0])
    return "pbp" if any(len(line.tokens) > 2 or line.tokens[:1] == ["0"] for line in lines) else "cachet"


def _formula(file: Dimacs, dialect: str, shown: Ints | None) -> CNF:
    rationals = Rationals(file.text)
    lines = file.lines[_WEIGHT_KEYWORDS[dialect]]
    default = ONE
    scale: list[int] = []
    if dialect == "minic2d":
        given, scale = _listed_weights(file, lines, rationals)
    elif dialect == "cachet":
        given, default = _variable_weights(file, lines, rationals), rationals.index("0.5", 0)
    else:
        given = _literal_weights(file, lines, rationals)
        if dialect == "mc2021":
            _complete(file, lines, rationals, given)
    offsets, literals = file.clauses(marginals=dialect == "cachet")
    plain = dataclasses.replace(CNF.of(file.variables, []), offsets=offsets, literals=literals, shown=shown)
    return rationals.weigh(plain, given, scale, default)


def _literal_weights(file: Dimacs, lines: list[Line], rationals: Rationals) -> ByLiteral:
    given: ByLiteral = {}
    for line in lines:
        position, tokens = line
        if len(tokens) < 2 or tokens[2:] not in ([], ["0"]):
            hint = "; complex weights are not supported" if any(token[-1] == "i" for token in tokens) else ""
            raise file.error(f"expected a literal, one weight and 0, found {quote(' '.join(tokens))}{hint}", line)
        literal, index = file.literal(tokens[0], position), rationals.index(tokens[1], position)
        earlier = given.setdefault(literal, index)
        if earlier != index and rationals.values[earlier] != rationals.values[index]:
            raise file.error(f"literal {literal} already has another weight", line)
    return given


def _complete(file: Dimacs, lines: list[Line], rationals: Rationals, given: ByLiteral) -> None:
    """From 2021, the complement of a lone weight w weighs 1 - w."""
    lone = [literal for literal in given if -literal not in given]
    for literal in lone:
        if (complement := rationals.complement(given[literal])) is None:
            cause = f"literal {literal} has a weight outside [0, 1], so {-literal} needs a weight of its own"
            raise file.error(cause, next(line for line in lines if int(line.tokens[0]) == literal))
        given[-literal] = complement
    if lone:
        file.text.note(f"took 1 - w for literals whose complement alone has a weight w ({len(lone)}, first {-lone[0]})")


def _variable_weights(file: Dimacs, lines: list[Line], rationals: Rationals) -> ByLiteral:
    """Cachet's: P and 1 - P, or 1 and 1 where P is -1."""
    for line in lines:
        if len(line.tokens) != 2 or line.tokens[0][0] == "-":
            hint = "for weights on literals, use --format mc2020"
            raise file.error(f"expected Cachet's 'w VARIABLE PROBABILITY'; {hint}", line)
    given = _literal_weights(file, lines, rationals)
    for variable, index in list(given.items()):
        if rationals.values[index] == -1:
            given[variable] = given[-variable] = ONE
        elif (complement := rationals.complement(index)) is not None:
            given[-variable] = complement
        else:
            line = next(line for line in lines if int(line.tokens[0]) == variable)
            raise file.error(f"a Cachet weight must be in [0, 1] or be -1, not {quote(line.tokens[1])}", line)
    return given


def _listed_weights(file: Dimacs, lines: list[Line], rationals: Rationals) -> tuple[ByLiteral, list[int]]:
    """miniC2D's, and the scale that may follow them."""
    if not lines:
        return {}, []
    if len(lines) > 1:
        raise file.error("a second 'c weights' line", lines[1])
    (position, tokens), count = lines[0], 2 * file.variables
    if len(tokens) not in (count, count + 1):
        raise file.error(f"expected {count} weights, two for each variable, found {len(tokens)}", lines[0])
    if tokens[count:] == ["0"]:
        raise file.error("'c weights' takes no closing 0: a last, extra number multiplies the count", lines[0])
    indices = [rationals.index(token, position) for token in tokens]
    literals = (sign * variable for variable in range(1, file.variables + 1) for sign in (1, -1))
    return dict(zip(literals, indices[:count], strict=True)), indices[count:]


def _shown(file: Dimacs) -> Ints | None:
    lines = [line for keyword in _SHOW_KEYWORDS for line in file.lines[keyword]]
    shown: set[int] = set()
    for line in lines:
        variables = [file.literal(token, line.position) for token in line.unterminated()]
        if min(variables, default=1) < 0:
            raise file.error(f"a projection lists variables, not the literal {min(variables)}", line)
        shown.update(variables)
    return ints(sorted(shown)) if lines else None


def _check_task(file: Dimacs, shown: Ints | None, weight_lines: list[Line]) -> None:
    """The lines of a file decide what is counted; say so where it announces something else."""
    tasks: set[str] = set()
    for line in file.lines["c t"]:
        tasks.update(line.tokens[:1])
        if "amc-complex" in tasks:
            raise file.error("complex weights are not supported", line)
    if shown is None and ("p" in file.kind or tasks & {"pmc", "pwmc", "wpmc"}):
        file.text.note("the file announces a projection but shows no variables; counting over all of them")
    if shown is not None and tasks & {"mc", "wmc"}:
        file.text.note("the file announces a count over all variables but has a projection, which is kept")
    if weight_lines and tasks & {"mc", "pmc"}:
        file.text.note("the file announces an unweighted count but has weights, which are kept")


def _check_provenance(file: Dimacs, cnf: CNF) -> None:
    """Some tools write formulas whose count is not the answer that their user is after."""
    comments = "\n".join(comment for comment in file.comments if not is_state(comment))
    if "c MUST MULTIPLY BY" in comments:
        file.text.note("the count leaves out the factor in the comment 'MUST MULTIPLY BY'")
    if "mark.reason.ac" not in comments and "cc$" not in comments:
        return
    if not cnf.weighted:
        file.text.note(
            "Ace keeps this formula's weights in an .lmap file, and none is beside it: the count is unweighted"
        )
        return
    if (lmap.only_implied(cnf) & (cnf.positive != ONE)).any():
        file.text.note(
            "this looks like Ace's cd05 or cd06 encoding, whose weighted count is not the network's probability; "
            "put its .lmap file beside it, or count the network itself"
        )
