version: 1
name: numbered

nodes:
  - '2'
  - '0'
  - '1'

links:
  - {from: '2', to: '0', capacity: 1 Gbps}
  - {from: '0', to: '1', capacity: 10 Gbps}

matrix_order: ['0', '1', '2']
