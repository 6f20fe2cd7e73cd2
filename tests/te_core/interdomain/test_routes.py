from te_core.interdomain.feed import AbstractLink, Advertisement, ExitLink
from te_core.interdomain.routes import Border, widest_route


def domain(links, exits=()):
    """From {"AB": width} and {"B other C": width}."""
    return Advertisement(
        sequence=1,
        borders=sorted({*"".join(links)}),
        links=[AbstractLink(source=a, target=b, available_bps=links[a + b]) for a, b in links],
        exits=[
            ExitLink(source=key[0], to_domain=key[2:-2], target=key[-1], available_bps=exits[key])
            for key in exits
        ],
    )


def test_the_widest_route_may_cross_a_third_domain():
    domains = {
        "west": domain({"AB": 9, "AC": 8}, {"B east A": 3, "C mid A": 7}),
        "mid": domain({"AB": 6}, {"B east B": 9}),
        "east": domain({"AC": 9, "BC": 9}),
    }
    ends = Border("west", "A"), Border("east", "C")
    assert [leg.available_bps for leg in widest_route(domains, *ends)] == [8, 7, 6, 9, 9]
    del domains["mid"]
    assert [leg.available_bps for leg in widest_route(domains, *ends)] == [9, 3, 9]
    assert widest_route(domains, *reversed(ends)) == []


def test_a_domain_is_believed_where_it_offers_nothing():
    domains = {"west": domain({"AB": 9, "BC": 9, "AC": 0})}
    assert widest_route(domains, Border("west", "A"), Border("west", "C")) == []
