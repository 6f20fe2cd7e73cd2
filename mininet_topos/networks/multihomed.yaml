# Three sites, each on the providers Red and Blue, and one Internet destination. Red is the faster.
# A site chooses the provider on the way out. Only the access links are narrow enough to queue.
version: 1
name: multihomed

defaults:
  node: {role: provider, controlled: false}
  link: {capacity: 10 Mbps}

nodes:
  Chicago: {role: site, controlled: true, position: [0, 4]}
  Dallas: {role: site, controlled: true, position: [-4, -3]}
  Atlanta: {role: site, controlled: true, position: [4, -3]}
  Cloud: {role: internet, position: [0, -0.5]}
  RedChicago: {position: [-1, 2.6]}
  RedDallas: {position: [-3.2, -1.3]}
  RedAtlanta: {position: [2.2, -2.9]}
  BlueChicago: {position: [1, 2.6]}
  BlueDallas: {position: [-2.2, -2.9]}
  BlueAtlanta: {position: [3.2, -1.3]}

links:
  # Access links.
  - {from: Chicago, to: RedChicago, capacity: 6 Mbps}
  - {from: Chicago, to: BlueChicago, capacity: 2 Mbps}
  - {from: Dallas, to: RedDallas, capacity: 6 Mbps}
  - {from: Dallas, to: BlueDallas, capacity: 6 Mbps}
  - {from: Atlanta, to: RedAtlanta, capacity: 6 Mbps}
  - {from: Atlanta, to: BlueAtlanta, capacity: 6 Mbps}
  # Each provider's paths between the cities.
  - {from: RedChicago, to: RedDallas, delay: 12 ms}
  - {from: RedChicago, to: RedAtlanta, delay: 10 ms}
  - {from: RedDallas, to: RedAtlanta, delay: 11 ms}
  - {from: BlueChicago, to: BlueDallas, delay: 22 ms}
  - {from: BlueChicago, to: BlueAtlanta, delay: 20 ms}
  - {from: BlueDallas, to: BlueAtlanta, delay: 21 ms, loss: 0.1%}
  # The providers peer, which matters only when an access link fails.
  - {from: RedAtlanta, to: BlueAtlanta, delay: 1 ms}
  # Paths to the Internet destination. The weights stand for BGP: it answers through Blue.
  - {from: RedChicago, to: Cloud, delay: 8 ms, reverse: {weight: 2}}
  - {from: RedDallas, to: Cloud, delay: 9 ms, reverse: {weight: 2}}
  - {from: RedAtlanta, to: Cloud, delay: 7 ms, reverse: {weight: 2}}
  - {from: BlueChicago, to: Cloud, delay: 16 ms}
  - {from: BlueDallas, to: Cloud, delay: 18 ms}
  - {from: BlueAtlanta, to: Cloud, delay: 15 ms}
