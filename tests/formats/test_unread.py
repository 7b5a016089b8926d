"""A reader warns of, or refuses, whatever it does not know to be harmless, and nothing else."""

import contextlib
import re
from xml.etree import ElementTree

import pytest

import petrilab as pl
from tests.formats.test_formats import SAMPLES, from_text, pnml, project
from tests.resources import corpus, corpus_names

pytestmark = pytest.mark.filterwarnings("error::UserWarning")

# Parts of a file that are no part of the net.
OUTSIDE_THE_NET = {"measures", "resource-list", "text-box", "resources"}
PUBLIC_FILES = [
    "dialects/epnk_nested_pages.pnml",
    "dialects/epnk_standard_sample.pnml",
    "dialects/pipe4_cc2.pnml",
    "dialects/pipe5_rateParameter.xml",
    "dialects/pipe_old_ClassicGSPN.xml",
    "dialects/pm4py_stochastic.pnml",
    "dialects/prom_running-example.pnml",
    "dialects/tapaal_inhibitor.pnml",
    "dialects/tina_timed.pnml",
    "dialects/woped_VendingMachine.pnml",
    "gspn/greatspn_ReaderWriter.PNPRO",
    "gspn/stormpy_gspn_simple.pnml",
    "mcc/ERK-PT-000010.pnml",
]


def positions(element, path=()):
    """Each element, with the tags and the tool that lead to it."""
    tag = element.tag.rpartition("}")[2]
    if tag not in OUTSIDE_THE_NET:
        path = (*path, tag, element.get("tool"))
        yield path, element
        for child in element:
            yield from positions(child, path)


def assert_told(folder, root, word):
    with pytest.raises((UserWarning, pl.PetrilabError), match=word):
        from_text(folder, ElementTree.tostring(root, encoding="unicode"))


@pytest.mark.parametrize("name", ["format_1.pnml", *PUBLIC_FILES])
def test_a_stranger_is_named_wherever_it_stands(tmp_path, name):
    root = ElementTree.parse(corpus(name) if "/" in name else SAMPLES / name).getroot()
    from_text(tmp_path, ElementTree.tostring(root, encoding="unicode"))
    for element in dict(positions(root)).values():
        element.set("stranger", "2")
        assert_told(tmp_path, root, "stranger")
        del element.attrib["stranger"]

        child = ElementTree.SubElement(element, "stranger")
        assert_told(tmp_path, root, "stranger|two bounds")
        element.remove(child)


@pytest.mark.parametrize("folder", ["dialects", "gspn", "mcc", "tpn"])
def test_the_corpus_reads_with_no_warning(folder):
    opened = 0
    for name in corpus_names(folder):
        path = corpus(folder, name)
        with contextlib.suppress(pl.PetrilabError):  # Which files are refused is tested elsewhere.
            pl.read(path)
            opened += 1
    assert opened > 10


def transition(body):
    return pnml(f'<transition id="t">{body}</transition>')


def tool(name, body):
    return f'<toolspecific tool="{name}" version="1">{body}</toolspecific>'


TIMED = "<timed><value>true</value></timed>"
DELAY = "<delay><interval><cn>1</cn><cn>2</cn></interval></delay>"
DRAWN = "p 1 1 p 1 n\nt 2 2 t 0 w n\nt 3 3 u 0 w n\n"
WARNINGS = {
    "the text '3' in <place> on line 1": pnml('<place id="p">3</place>'),
    "<initialMarking>": pnml(
        '<place id="p"/><referencePlace id="r" ref="p"><initialMarking>1</initialMarking></referencePlace>'
    ),
    "net type 'hybrid'": '<pnml><net type="hybrid"><place id="p"/></net></pnml>',
    "urgent='true'": pnml('<transition id="t" urgent="true"/>'),
    "<priority> of a transition": transition("<priority><text>2</text></priority>"),
    "<priority> of a timed": transition(f"{TIMED}<priority><value>2</value></priority>"),
    "<timed> of a transition": transition(DELAY + TIMED),
    "<delay> of a transition": transition(DELAY + tool("petrilab", '<settings rate="1"/>')),
    "no <timed>": transition("<rate><text>2</text></rate>"),
    "'5' in <time>": transition(tool("WoPeD", "<time>5</time>")),
    "<speed>": transition(tool("Other", "<speed>5</speed>")),
    "key='servers'": transition(tool("StochasticPetriNet", '<property key="servers">2</property>')),
    "a second <toolspecific>": transition(tool("petrilab", "<settings/>") * 2),
    "open='both'": transition(tool("petrilab", '<settings><interval earliest="1" open="both"/></settings>')),
    "its <initialMarking> is not read": pnml(
        '<place id="p"><initialMarking><text>3</text></initialMarking>'
        + tool("petrilab", '<settings tokens="1 + 1"/>')
        + "</place>"
    ),
    "0 servers": project('<transition name="t" nservers="0"/>'),
    "nservers='2'": project('<transition name="t" type="GEN" nservers="2"/>'),
    "delay='3'": project('<transition name="t" type="IMM" delay="3"/>'),
    "type='FIFO'": project('<place name="p" type="FIFO"/>'),
    "version='130'": project('<place name="p"/>').replace("121", "130"),
    "'t': an immediate transition of weight 0": project('<transition name="t" type="IMM" weight="0.0"/>'),
    "'u': an immediate transition of weight 0": project(
        '<constant name="w" value="1"/><transition name="u" type="IMM" weight="1 - w"/>'
    ),
    "weight 0 never fires": transition("<rate><value>0</value></rate>"),
    "rate 0 never fires": transition(f"{TIMED}<rate><value>0.0</value></rate>"),
    "'rate t 5' on line 2": "tr t p ->\nnt n 1 {a note}\nrate t 5",
    "'rate 5' on line 1": "net a\nrate 5\npl p",
    "line 2, 'urgent': this is no keyword": "tr t p -> q\nurgent t",
    "'lb x y'": "pl p\nlb x y",
    "'z' on line 2": "pl p\nlb p y z",
    "'5' on line 4": f"{DRAWN}e t u 5 n\nh a",
    "'urgent' on line 4": f"{DRAWN}e p t 1 urgent\nh a",
    "'fast' on line 4": f"{DRAWN}h a fast",
}


@pytest.mark.parametrize("message", WARNINGS)
def test_what_is_not_read_is_told_at_the_callers_line(tmp_path, message):
    with pytest.warns(UserWarning, match=re.escape(message)) as caught:
        from_text(tmp_path, WARNINGS[message])
    assert [warning.filename for warning in caught] == [from_text.__code__.co_filename]


@pytest.mark.parametrize(
    "text",
    [
        transition(tool("Other", "") + tool("WoPeD", "<time>0</time><orientation>1</orientation>")),
        transition(tool("ProM", "<logevent><name>a</name><type>complete</type></logevent>")),
        transition(tool("petrilab", '<settings weight="0"/>')),
        project('<constant name="off" value="0"/><transition name="t" delay="off" priority="1"/>'),
        "tr t p\n-> q\npl q\n(2)",
        f"{DRAWN}n 5 5 note 1 {{a note}}\nh a large white",
    ],
)
def test_what_is_harmless_is_not_told(tmp_path, text):
    assert from_text(tmp_path, text).transitions


def small_net(folder, place="", transition="", rest=""):
    nodes = f'<place id="p">{place}</place><transition id="t">{transition}</transition>'
    return from_text(folder, f'<pnml><net id="n">{nodes}{rest}</net></pnml>')


def annotations(**settings):
    block = "".join(f'<property key="{key}">{value}</property>' for key, value in settings.items())
    return f'<toolspecific tool="StochasticPetriNet" version="0.2">{block}</toolspecific>'


def test_one_value_tag_and_a_window_leave_a_net_standard(tmp_path):
    place = "<name><text>up</text></name><capacity><value>3</value></capacity>"
    window = (
        '<toolspecific tool="WoPeD" version="1.0"><bounds x="0" y="0" width="9" height="6"/></toolspecific>'
    )
    net = small_net(tmp_path, place, rest=window)
    assert list(net.places) == ["up"] and net.transitions["t"].kind == "untimed"


def test_doubtful_stochastic_annotations_are_told(tmp_path):
    timing = annotations(distributionType="EXPONENTIAL", distributionParameters=4, invisible="false")
    marked = timing + '<toolspecific tool="ProM" version="6.4" activity="A"/>'
    assert small_net(tmp_path, transition=timing).transitions["t"].kind == "exponential"
    with pytest.warns(UserWarning, match="may be ProM's or pm4py's"):
        small_net(tmp_path, transition=marked)
    settled = small_net(tmp_path, transition=marked, rest=annotations())
    assert pl.steady_state(settled).throughput("t") == pytest.approx(1 / 4)
    with pytest.warns(UserWarning, match="weight and priority of a transition with no distribution"):
        small_net(tmp_path, transition=annotations(weight=3, priority=2))
