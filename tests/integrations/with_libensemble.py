"""The generator in the real libEnsemble, which wants a process and a folder of its own."""

from gest_api.vocs import VOCS
from libensemble import Ensemble
from libensemble.alloc_funcs.start_only_persistent import only_persistent_gens
from libensemble.specs import AllocSpecs, ExitCriteria, GenSpecs, LibeSpecs, SimSpecs

from diagopt.integrations.gest import Generator


def simulate(point):
    return {"f": (point["x"] - 1) ** 2 + (point["y"] - 0.5) ** 2}


if __name__ == "__main__":
    vocs = VOCS(variables={"x": [-2, 3], "y": [-2, 3]}, objectives={"f": "MINIMIZE"})
    generator = Generator(vocs, "ensemble.db", "bowl")
    history, _, _ = Ensemble(
        libE_specs=LibeSpecs(nworkers=3, comms="local", final_gen_send=True),
        sim_specs=SimSpecs(simulator=simulate, vocs=vocs),
        gen_specs=GenSpecs(generator=generator, vocs=vocs, batch_size=2),
        alloc_specs=AllocSpecs(alloc_f=only_persistent_gens),
        exit_criteria=ExitCriteria(sim_max=40),
    ).run()
    assert history["f"][history["sim_ended"]].min() < 0.01
    assert generator.session.info()["counts"]["completed"] == history["sim_ended"].sum()
