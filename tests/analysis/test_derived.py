"""R0 for every draw, and the share of cases behind most of the transmission."""

import numpy as np
import pytest

import epifactor as ef
from epifactor.analysis import contact_rate
from epifactor.analysis.derived import derived_draws
from epifactor.analysis.superspreading import share_behind, shares
from epifactor.likelihood.target import Target
from epifactor.model.binding import bind


def test_a_spatial_r0_is_found_for_every_draw():
    outbreak, random = ef.datasets.hagelloch(), np.random.default_rng(1)
    model = ef.SIR(ef.Distance("x_m", "y_m", unit=250), incubation=1, period=3)
    draws = {name: random.gamma(2, 2, (4, 1000)) for name in ("distance.beta", "distance.decay")}
    found = derived_draws(Target(outbreak, bind(model, outbreak)), draws)["R0"]
    assert found.shape == (4, 1000)
    places = (outbreak.people.numbers("x_m") + 1j * outbreak.people.numbers("y_m")) / 250
    apart = np.abs(places[:, None] - places)
    for draw in np.argsort(draws["distance.decay"].ravel())[[0, 1, 30, 2000, 3900, -2, -1]]:
        beta, decay = (rows.ravel()[draw] for rows in draws.values())
        contacts = np.exp(-decay * apart).sum(axis=1).mean() - 1
        assert found.ravel()[draw] == pytest.approx(beta * contacts * (1 + 3), rel=0.002)


@pytest.mark.parametrize("dispersion", [0.1, 1.0, 20.0])
def test_the_share_behind_80_percent_matches_sorted_draws(dispersion):
    batches = -np.sort(-np.random.default_rng(2).gamma(dispersion, size=(20, 20_000)))
    counted = (batches.cumsum(axis=1) < 0.8 * batches.sum(axis=1, keepdims=True)).mean(axis=1)
    error = counted.std(ddof=1) / np.sqrt(len(counted))
    assert share_behind(dispersion) == pytest.approx(counted.mean(), abs=4 * error)


@pytest.mark.parametrize("dispersion", [None, 0.3])
def test_the_share_is_reported_whether_or_not_k_is_known(dispersion):
    outbreak = ef.Outbreak([0, 1, 2], 9)
    bound = bind(ef.SIR(ef.MassAction() * ef.Superspreading(dispersion)), outbreak)
    draws = {parameter.name: np.full((2, 5), 0.3) for parameter in bound.parameters}
    found = shares(Target(outbreak, bound), draws)["superspreading.share_behind_80"]
    np.testing.assert_allclose(found, np.full((2, 5), share_behind(0.3)))


@pytest.mark.parametrize(("kernel", "decay"), [("exponential", 0.3), ("power", 3.0)])
def test_a_spatial_r0_holds_with_the_fewest_nodes(kernel, decay, monkeypatch):
    """As among hundreds of thousands of people, where 100 cases fix the decay to about 10%."""
    monkeypatch.setattr(contact_rate, "_MOST_PAIRS", 1)
    random, cases, population = np.random.default_rng(3), 100, 2000
    x, y = random.uniform(0, 100, (2, population)).round(3)
    days = [*range(cases), *[None] * (population - cases)]
    outbreak = ef.read({"removal": days, "x": x, "y": y}, population=population)
    model = ef.SIR(ef.Distance("x", "y", beta=0.5, decay=ef.Exp(1), kernel=kernel), period=3)
    decays = random.gamma(100, decay / 100, (4, 1000))
    target = Target(outbreak, bind(model, outbreak))
    found = derived_draws(target, {"distance.decay": decays})["R0"].ravel()
    apart = np.hypot(x[:cases, None] - x, y[:cases, None] - y)
    for draw in np.argsort(decays.ravel())[[0, 4, 20, 100, 500, 1500, 2500, 3500, 3900, -20, -4]]:
        weights = (np.exp(-apart) if kernel == "exponential" else 1 / (1 + apart)) ** decays.flat[
            draw
        ]
        assert found[draw] == pytest.approx(0.5 * (weights.sum(axis=1).mean() - 1) * 3, rel=0.005)


@pytest.mark.parametrize("latent", [ef.Exp(), ef.Exp(0.5)])
def test_r0_leaves_out_a_latent_period_that_is_hidden_between_infection_and_removal(latent):
    times = {"infection": [0, 3, 4], "removal": [6, 7, 12]}
    outbreak = ef.read(times, population=10, resolution=1)
    bound = bind(ef.SEIR(ef.MassAction(2), latent=latent, period=ef.Observed()), outbreak)
    rates = np.array([[0.5]] if latent.is_known else [[0.1, 0.5, 4.0]])
    draws = {parameter.name: rates for parameter in bound.parameters}
    found = derived_draws(Target(outbreak, bound), draws)["R0"]
    lengths = np.array([[6], [4], [8]])
    # The mean of an exponential that is known to have ended within each length.
    hidden = 1 / rates - lengths / np.expm1(rates * lengths)
    assert found[0] == pytest.approx(2 * (lengths - hidden).mean(axis=0), rel=0.002)


def test_each_group_keeps_the_rates_of_two_like_routes_apart():
    people = {"id": range(8), "pen": list("aaaabbbb"), "room": [1, 1, 2, 2] * 2}
    people |= {"infection": [0, 0.5, None, None] * 2, "removal": [1, 2, None, None] * 2}
    rates = 'By("pen", Exp(1))'
    model = f'SIR(Same("room", only=1, beta={rates}) + Same("room", only=2, beta={rates}), Exp(1))'
    outbreak = ef.read(people, group="pen", population="listed", resolution="exact")
    first, _ = ef.compare(outbreak, {"model": model}, seed=1, checks=False)["model"].groups
    assert set(first.parameters) == {"R0", "room[1].beta", "room[2].beta"}
