from stata_cf.commands import builtin_commands
from stata_cf.frontends.last_estimate import EstimateWatcher
from stata_cf.runtime.interpreter.registry import Registry


def test_the_watcher_passes_on_every_look_up():
    assert {name for name in vars(Registry) if name[0] != "_"} <= set(vars(EstimateWatcher))
    watcher = EstimateWatcher()
    assert watcher.names == builtin_commands().names
    assert watcher.full_name("reg") == "regress"
