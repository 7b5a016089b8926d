"""Coloured files: the contest's answers, GreatSPN's saved results, and small nets unfolded by hand."""

import json
from xml.sax.saxutils import quoteattr

import pytest

import petrilab as pl
from petrilab.cli import main
from tests.resources import corpus, corpus_names, expected


@pytest.fixture
def read(tmp_path):
    def opened(text, **options):
        (tmp_path / "file").write_text(text, encoding="utf-8")
        return pl.read(tmp_path / "file", **options)

    return opened


def arcs(net, name):
    return {(arc.kind, arc.place): str(arc.weight) for arc in net.transitions[name].arcs}


def taken(net, name):
    return {place: weight for (kind, place), weight in arcs(net, name).items() if kind == "input"}


class TestCorpus:
    @pytest.mark.parametrize("name", corpus_names("mcc_coloured"))
    def test_the_contest(self, name):
        entry = expected("mcc_coloured")[name]
        published, computed = entry["published"], entry["computed"]
        net = pl.read(corpus("mcc_coloured", name))
        families = [{node.partition("[")[0] for node in nodes} for nodes in (net.places, net.transitions)]
        assert list(map(len, families)) == [computed["places"], computed["transitions"]]
        if "states" not in published:
            return
        space = pl.state_space(net)
        counts = space.states, space.edges, space.max_tokens, space.max_total_tokens
        keys = "states", "edges", "max_tokens_in_place", "max_tokens_per_marking"
        assert counts == tuple(published[key] for key in keys)
        folded = space.verdicts(folded=True)
        firing = {each.partition("[")[0] for each in set(net.transitions) - set(space.dead_transitions)}
        assert (folded["safe"], folded["live"]) == (published["one_safe"], published["live"])
        assert (not space.deadlock_free, firing == families[1]) == (
            published["deadlock"],
            published["quasi_live"],
        )
        if "unfolded_places" in computed:
            assert len(net.places) == computed["unfolded_places"]
            assert len(net.transitions) == computed["unfolded_transitions"]
            assert (space.safe, space.live) == (computed["unfolding_one_safe"], computed["unfolding_live"])

    def test_greatspns_saved_results(self):
        name = "greatspn_Multiprocessor_coloured.PNPRO"
        (published,) = expected("gspn")[name]["published"]
        result = pl.steady_state(pl.read(corpus("gspn", name)))
        assert (result.chain.states, result.chain.vanishing) == (340, 54)
        for figures, ours in (
            (published["mean_tokens"], result.mean),
            (published["throughput"], result.throughput),
        ):
            assert {key: ours(key) for key in figures} == pytest.approx(figures, abs=1e-6)
        polling = pl.steady_state(pl.read(corpus("more_formats", "PollingSystem.PNPRO"), "cycpoll"))
        assert (polling.chain.states, polling.chain.vanishing) == (21, 24)
        assert polling.mean("Waiting") == pytest.approx(0.78754534, abs=1e-7)

    def test_a_template_sets_the_number_of_colours(self, capsys):
        path = corpus("more_formats", "PhilosophersCPN.PNPRO")
        with pytest.warns(UserWarning, match="N sets the size.*taken as 2"):
            assert pl.state_space(pl.read(path)).states == 3**2
        assert pl.state_space(pl.read(path, parameters={"N": 6})).states == 3**6
        assert main(["analyze", str(path), "--set", "N=40", "--symbolic", "--json"]) == 0
        answer = json.loads(capsys.readouterr().out)
        assert (answer["states"], answer["safe"], answer["safe_folded"]) == (3**40, True, False)

    def test_the_database_sends_to_all_others(self):
        net = pl.read(corpus("more_formats", "DatabaseCPN.PNPRO"))
        assert set(taken(net, "Release[r3,s2]")) == {
            "wait_ack[s2,r3]",
            *(f"acknowledge[s{n},r3]" for n in (1, 3, 4)),
        }

    def test_pipes_readers_and_writers(self):
        space = pl.state_space(pl.read(corpus("dialects", "coloured_pipe.xml")))
        assert space.states == 5  # Nobody, one to three readers, or one writer.
        assert not space.reachable("Accessing[Writers] > 0 and Accessing > 1")

    def test_converting_says_that_colours_are_lost(self, tmp_path, capsys):
        source = corpus("dialects", "coloured_philosophers.pnml")
        assert main(["convert", str(source), str(tmp_path / "a.pnml")]) == 0
        assert "the colour sets" in capsys.readouterr().out
        assert pl.state_space(pl.read(tmp_path / "a.pnml")).states == 3**5


def operator(tag, *parts):
    return f"<{tag}>{''.join(f'<subterm>{part}</subterm>' for part in parts)}</{tag}>"


def times(count, term):
    return operator("numberof", f'<numberconstant value="{count}"><positive/></numberconstant>', term)


def label(tag, term):
    return f"<{tag}><text>a comment</text><structure>{term}</structure></{tag}>" if term else ""


X, Y, PAIR = (f'<variable refvariable="{name}"/>' for name in ("x", "y", "pair"))
A, B, AB = (f'<useroperator declaration="{name}"/>' for name in ("a", "b", "ab"))
C, CC = (f'<usersort declaration="{name}"/>' for name in ("C", "CC"))
ALL = f"<all>{C}</all>"
DECLARATIONS = f"""<namedsort id="CC" name="CC"><productsort>{C}{C}</productsort></namedsort>
<namedsort id="C" name="C"><cyclicenumeration>{"".join(f'<feconstant id="{n}" name="{n}"/>' for n in "abc")}
</cyclicenumeration></namedsort>
<partition id="P">{C}<partitionelement id="ab">{A}{B}</partitionelement></partition>
<variabledecl id="x" name="x">{C}</variabledecl><variabledecl id="y" name="y">{C}</variabledecl>
<variabledecl id="pair" name="pair">{CC}</variabledecl>"""


def symmetric(inscription=X, guard="", sort=C, marking="", declarations=DECLARATIONS, more=""):
    return f"""<pnml><net id="n" type="http://www.pnml.org/version-2009/grammar/symmetricnet"><page id="g">
<place id="p">{label("type", sort)}{label("hlinitialMarking", marking)}</place>
<transition id="t">{label("condition", guard)}</transition>
<arc id="arc" source="p" target="t">{label("hlinscription", inscription)}</arc>{more}</page>
{label("declaration", f"<declarations>{declarations}</declarations>")}</net></pnml>"""


class TestSymmetricNets:
    @pytest.mark.parametrize(
        ("inscription", "sort", "binding", "tokens"),
        [
            (operator("add", times(2, X), operator("successor", X), A), C, "c", {"c": "2", "a": "2"}),
            (operator("subtract", ALL, X, A), C, "a", {"b": "1", "c": "1"}),
            (operator("add", times(0, X), AB), C, "c", {"a": "1", "b": "1"}),
            (operator("tuple", operator("predecessor", X), AB), CC, "a", {"c,a": "1", "c,b": "1"}),
            (PAIR, CC, "b,c", {"b,c": "1"}),
        ],
    )
    def test_inscriptions(self, read, inscription, sort, binding, tokens):
        net = read(symmetric(inscription, sort=sort))
        assert taken(net, f"t[{binding}]") == {f"p[{colour}]": count for colour, count in tokens.items()}

    @pytest.mark.parametrize(
        ("guard", "allowed"),
        [
            (operator("lessthan", X, Y), "a,b a,c b,c"),
            (
                operator("not", operator("or", operator("equality", X, A), operator("inequality", Y, B))),
                "b,b c,b",
            ),
            (
                operator("imply", operator("greaterthan", X, A), operator("equality", X, Y)),
                "a,a a,b a,c b,b c,c",
            ),
            (operator("equality", operator("tuple", X, Y), operator("tuple", B, X)), "b,b"),
        ],
    )
    def test_guards(self, read, guard, allowed):
        assert list(read(symmetric(guard=guard)).transitions) == [f"t[{each}]" for each in allowed.split()]

    def test_a_transition_with_no_binding_stays_dead(self, read):
        net = read(symmetric(guard=operator("inequality", X, X), marking=ALL))
        assert pl.state_space(net).dead_transitions == ("t",)

    def test_a_table_prunes_bindings_and_cannot_gain_rows(self, read):
        sort = '<usersort declaration="N"/>'
        span = '<finiteintrange start="1" end="1000"/>'
        declarations = f'<namedsort id="N">{span}</namedsort>'
        declarations += "".join(f'<variabledecl id="{name}">{sort}</variabledecl>' for name in "xyz")
        row = operator("tuple", X, Y, '<variable refvariable="z"/>')
        numbers = [
            f'<finiteintrangeconstant value="{n}">{span}</finiteintrangeconstant>' for n in (3, 40, 500)
        ]
        back = f'<arc id="back" source="t" target="p">{label("hlinscription", row)}</arc>'
        triple = f"<productsort>{sort * 3}</productsort>"
        net = read(symmetric(row, "", triple, operator("tuple", *numbers), declarations, back))
        assert list(net.transitions) == ["t[3,40,500]"]
        with pytest.raises(pl.PetrilabError, match="no place"):
            net.with_tokens({"p[1,1,1]": 1})
        with pytest.raises(pl.LimitError, match=r"line 2, <place> 'p'.*limit of 1,000,000"):
            read(symmetric(row, "", triple, "", declarations))

    @pytest.mark.parametrize(
        ("parts", "cause"),
        [
            ({"sort": "<integer/>"}, "<integer>: this sort is not supported"),
            ({"inscription": operator("cardinality", X)}, "<cardinality>.*not supported"),
            ({"inscription": '<variable refvariable="z"/>'}, "'z' is not declared"),
            ({"inscription": operator("tuple", X, Y)}, r"holds C, so it cannot hold \(a, a\)"),
            ({"inscription": ""}, "which colours"),
            ({"marking": X}, "initial marking has the variable x"),
            ({"guard": operator("equality", X, PAIR)}, "not of one sort"),
            ({"guard": X}, "a condition is needed"),
            ({"declarations": DECLARATIONS + '<namedoperator id="f"/>'}, "<namedoperator>"),
            ({"declarations": f'<namedsort id="C">{C}</namedsort>'}, "defined by itself"),
            (
                {"more": '<place id="q"><hlinitialMarking><text>1`a</text></hlinitialMarking></place>'},
                "no <structure>",
            ),
        ],
    )
    def test_refusals(self, read, parts, cause):
        with pytest.raises(pl.PetrilabError, match=rf"line \d+.*{cause}"):
            read(symmetric(**parts))

    def test_tapaals_spellings(self, read):
        inscription = label("hlinscription", times(2, B))
        inhibitor = f'<arc id="i" source="p" target="u" type="inhibitor">{inscription}</arc>'
        dot = label("hlinscription", times(3, '<useroperator declaration="dot"/>'))
        more = f'<transition id="u"/><place id="d"/>{inhibitor}<arc id="o" source="t" target="d">{dot}</arc>'
        with pytest.warns(UserWarning, match="counts the tokens of all colours"):
            net = read(symmetric(f"<subterm>{X}</subterm>", marking=times(2, A), more=more))
        space = pl.state_space(net)
        assert space.bounds["d"] == 6
        assert space.edges == 2 + 2  # u waits until t has taken one of the two tokens.

    def test_a_sum_nested_term_by_term(self, read):
        nested = A
        for _ in range(180):
            nested = operator("add", nested, B)
        assert read(symmetric(marking=nested)).initial_marking == {"p[a]": 1, "p[b]": 180}

    def test_two_markings_that_differ_are_refused(self, read):
        markings = (
            label("hlinitialMarking", times(2, "<dotconstant/>")) + "<initialMarking>3</initialMarking>"
        )
        with pytest.raises(pl.PetrilabError, match="is 3, but its <hlinitialMarking> is 2"):
            read(symmetric(more=f'<place id="d">{markings}</place>'))

    def test_what_is_not_read_is_told(self, read):
        with pytest.warns(UserWarning, match="<rate>"):
            read(symmetric(more='<transition id="u"><rate><text>2</text></rate></transition>'))


def project(mult="<x>", domain="C", marking="0", classes="circular c{1..2} is Near + {far} is Far", **timing):
    attributes = " ".join(f"{key}={quoteattr(value)}" for key, value in timing.items())
    return f"""<project name="p" version="121"><gspn name="n"><nodes>
<color-class name="CC" definition="C * C"/><color-class name="C" definition={quoteattr(classes)}/>
<color-var name="x" domain="C"/><color-var name="y" domain="C"/>
<constant name="k" consttype="INTEGER" value="2"/><constant name="n" consttype="INTEGER" value="k + 1"/>
<constant name="M" consttype="INTEGER" domain="C" value="k&lt;Near&gt;"/>
<place name="p" domain="{domain}" marking={quoteattr(marking)}/><transition name="t" {attributes}/>
</nodes><edges><arc head="t" tail="p" kind="INPUT" mult={quoteattr(mult)}/></edges></gspn></project>"""


class TestGreatSPN:
    @pytest.mark.parametrize(
        ("mult", "domain", "binding", "tokens"),
        [
            ("2<x> + <x++> - <c1>", "C", "far", {"far": "2"}),
            ("<c1> - <x> + <All>", "C", "c2", {"c1": "2", "far": "1"}),
            ("<All - x + c1>", "C", "c1", {"c1": "1", "c2": "1", "far": "1"}),
            ("<x--, Near>", "CC", "c1", {"far,c1": "1", "far,c2": "1"}),
            ("<Subclass[x]> + <x>", "C", "c2", {"c1": "1", "c2": "2"}),
            ("k + 1<x> + (<Far>)", "C", "c1", {"c1": "k + 1", "far": "1"}),
            ("3[x in Near]<x> + [x !in Near]<c1>", "C", "far", {"c1": "1"}),
            ("Min[CN[x], 2]<x>", "C", "far", {"far": "2"}),
            ("<x, All>[@[1] != x && @[1] > c1]", "CC", "c2", {"c2,far": "1"}),
            ("M + <x>", "C", "c1", {"c1": "k + 1", "c2": "k"}),
        ],
    )
    def test_inscriptions(self, read, mult, domain, binding, tokens):
        net = read(project(mult, domain))
        assert taken(net, f"t[{binding}]") == {f"p[{colour}]": count for colour, count in tokens.items()}

    def test_rates_and_guards(self, read):
        rate = "when x in Far : 0.5; ever 2.0 * CN[y];"
        net = read(project(marking="M", delay=rate, guard="x != y && y != c2 && Card[#p] > 1"))
        rates = {name: str(transition.rate) for name, transition in net.transitions.items()}
        assert rates == {"t[c1,far]": "6", "t[c2,c1]": "2", "t[c2,far]": "6", "t[far,c1]": "0.5"}
        assert pl.state_space(net).states == 3 * 3 - 1
        assert net.with_parameters(k=5).initial_marking == {"p[c1]": 5, "p[c2]": 5}

    def test_an_enumeration_has_ends(self, read):
        assert list(read(project("<x++>", classes="enum c{1..3}")).transitions) == ["t[c1]", "t[c2]"]

    def test_a_constant_that_sets_a_size_is_no_parameter(self, read):
        text = project(classes="c{1..n} is Near", marking="k<All>")
        assert read(text).initial_marking == {f"p[c{n}]": 2 for n in (1, 2, 3)}
        net = read(text, parameters={"k": 4})
        assert net.initial_marking == {f"p[c{n}]": 4 for n in range(1, 6)}
        assert not net.parameters

    @pytest.mark.parametrize(
        ("parts", "cause"),
        [
            ({"mult": "2"}, "a multiset such as"),
            ({"mult": "<x, y>"}, "has 2 members"),
            ({"mult": "<z>"}, "'z' is no colour"),
            ({"domain": "D"}, "no colour class 'D'"),
            ({"classes": "c{1..2"}, "cannot read the colours"),
            ({"classes": "agent {a, b}"}, "agent classes"),
            ({"delay": "2 * x"}, "stands where a number"),
        ],
    )
    def test_refusals(self, read, parts, cause):
        with pytest.raises(pl.PetrilabError, match=rf"line \d+.*{cause}"):
            read(project(**parts))


def pipe(rest, version=5):
    declaration = '<?xml version="1.0" standalone="yes"?>' if version == 5 else ""
    return f"""{declaration}<pnml><net type="P/T net"><token id="Default"/><token id="Red"/>
<place id="A"><initialMarking><value>Default,2,Red,2</value></initialMarking></place>
<place id="B"><name><value>B</value></name><capacity><value>3</value></capacity></place>{rest}</net></pnml>"""


def pipe_arc(source, target, weights, kind="normal"):
    inside = f'<inscription><value>{weights}</value></inscription><type value="{kind}"/>'
    return f'<arc id="{source}{target}" source="{source}" target="{target}">{inside}</arc>'


def mover(name, weights, rate="1"):
    timing = f"<timed><value>true</value></timed><rate><value>{rate}</value></rate>"
    ends = pipe_arc("A", name, weights) + pipe_arc(name, "B", weights)
    return f'<transition id="{name}">{timing}</transition>{ends}'


class TestPipe:
    def test_a_capacity_counts_all_classes(self, read):
        space = pl.state_space(read(pipe(mover("T", "Default,1") + mover("U", "Default,0,Red,1"))))
        assert space.states == 3 * 3 - 1
        assert space.reachable("B == 3") and not space.reachable("B > 3")

    def test_a_rate_reads_one_class_or_all(self, read):
        net = read(pipe(mover("T", "Red,1", rate="#(A) * 10 + #(A, Red) + cap(B) * 100")))
        assert pl.first_passage(net, "B > 0").mean == pytest.approx(1 / 342)

    @pytest.mark.parametrize(
        ("version", "tested"), [(5, {"B[Default]": "1", "B[Red]": "1"}), (4, {"B[Red]": "2"})]
    )
    def test_inhibitors(self, read, version, tested):
        net = read(pipe(mover("T", "Red,1") + pipe_arc("B", "T", "Default,0,Red,2", "inhibitor"), version))
        assert {
            place: weight for (kind, place), weight in arcs(net, "T").items() if kind == "inhibitor"
        } == tested

    def test_a_count_with_no_class_is_of_the_default_one(self, read):
        text = pipe(mover("T", "2")).replace('<token id="Default"/><token id="Red"/>', "TOKENS")
        net = read(text.replace("TOKENS", '<token id="Red"/><token id="Default"/>'))
        assert taken(net, "T") == {"A[Default]": "2"}

    def test_an_unknown_class_is_refused(self, read):
        with pytest.raises(pl.PetrilabError, match="no token class 'Blue'"):
            read(pipe(mover("T", "Blue,1")))
