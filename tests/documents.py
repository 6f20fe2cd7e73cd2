"""Link loads worked out from a plan's JSON alone, without te_core."""


def loads_from(document, demands):
    position = {name: index for index, name in enumerate(document["nodes"])}
    far_end = {link["id"]: link["to"] for link in document["links"]}
    loads = dict.fromkeys(far_end, 0.0)
    for path in document.get("paths", []):
        rate = demands[position[path["source"]], position[path["destination"]]]
        for link in path["links"]:
            loads[link] += rate * path["fraction"]
    splits = {(s["node"], s["destination"]): s["next"] for s in document.get("splits", [])}

    def push(node, destination, rate):
        if node != destination:
            for link, fraction in splits[node, destination].items():
                loads[link] += rate * fraction
                push(far_end[link], destination, rate * fraction)

    for node, destination in splits:
        push(node, destination, demands[position[node], position[destination]])
    return list(loads.values())
