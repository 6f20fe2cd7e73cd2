graph [
  label "triangle"
  Note "a note with [brackets]
and a second line"
  node [ id 0 label "Z&#252;rich" Longitude 8.54 Latitude 47.37 ]
  node [ id 1 label "NO" ]
  node [ id 2 label "010" graphics [ x 1.0 y 2.0 ] ]
  edge [ source 0 target 1 LinkLabel "10GE" weight 2 delay "1.5 ms" ]
  edge [ source 1 target 2 LinkSpeedRaw 2500500000.0 weight 3 delay "12 ms" ]
  edge [ source 2 target 0 LinkSpeed "10" LinkSpeedUnits "G" weight 1200 delay "4 ms" ]
]
