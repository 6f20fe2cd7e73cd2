<?xml version="1.0" encoding="UTF-8" standalone="yes"?>
<domain ASID="64512">
 <info>
  <title>triangle</title>
  <units><unit type="bandwidth" value="mbps"/><unit type="delay" value="ms"/></units>
 </info>
 <topology>
  <nodes>
   <node id="Zürich"><type>EDGE</type><location latitude="47.37" longitude="8.54"/></node>
   <node id="NO"><location latitude="0.0" longitude="0.0"/></node>
   <node id="010"/>
  </nodes>
  <links>
   <link id="0"><from node="Zürich"/><to node="NO"/><bw>10000</bw><delay>1.5</delay></link>
   <link id="1"><from node="NO"/><to node="Zürich"/><bw>10000</bw><delay>1.5</delay></link>
   <link id="2"><from node="NO"/><to node="010"/><bw>2500.5</bw><delay>12</delay></link>
   <link id="3"><from node="010"/><to node="NO"/><bw>2500.5</bw><delay>12</delay></link>
   <link id="4"><from node="010"/><to node="Zürich"/><bw>10000</bw><delay>4</delay></link>
   <link id="5"><from node="Zürich"/><to node="010"/><bw>10000</bw><delay>4</delay></link>
  </links>
 </topology>
 <igp type="IS-IS">
  <links>
   <link id="0"><static><metric>2</metric></static></link>
   <link id="1"><static><metric>2</metric></static></link>
   <link id="2"><static><metric>3</metric></static></link>
   <link id="3"><static><metric>3</metric></static></link>
   <link id="4"><static><metric>1200</metric></static></link>
   <link id="5"><static><metric>1200</metric></static></link>
  </links>
 </igp>
</domain>
