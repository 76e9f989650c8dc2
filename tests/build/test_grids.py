from jaxev.build.case import build_case
from jaxev.config.compose import compose


def test_a_baseline_that_turns_switching_on_gets_a_warning():
    def warnings(*overrides):
        words = ["study=feeder", "strategy=llf", "baselines=[flexibility]", *overrides]
        return [text for text in build_case(compose(words)).notes.warnings if "is a baseline" in text]

    assert warnings("grid.controls=null")
    assert not warnings("grid.controls=false")
