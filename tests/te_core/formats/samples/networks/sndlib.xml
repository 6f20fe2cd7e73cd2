<?xml version="1.0" encoding="UTF-8"?>
<network xmlns="http://sndlib.zib.de/network" version="1.0">
 <meta><time>20040301-0005</time><unit>MBITPERSEC</unit></meta>
 <networkStructure>
  <nodes coordinatesType="geographical">
   <node id="Zürich"><coordinates><x>8.54</x><y>47.37</y></coordinates></node>
   <node id="NO"><coordinates><x>10.75</x><y>59.91</y></coordinates></node>
   <node id="010"/>
  </nodes>
  <links>
   <link id="L1">
    <source>Zürich</source><target>NO</target>
    <preInstalledModule><capacity>10000.0</capacity><cost>0.0</cost></preInstalledModule>
    <additionalModules><addModule><capacity>40000.0</capacity></addModule></additionalModules>
   </link>
   <link id="L2">
    <source>NO</source><target>010</target>
    <preInstalledModule><capacity>2500.5</capacity></preInstalledModule>
   </link>
   <link id="L3">
    <source>010</source><target>Zürich</target>
    <additionalModules>
     <addModule><capacity>155.0</capacity></addModule>
     <addModule><capacity>10000.0</capacity></addModule>
    </additionalModules>
   </link>
  </links>
 </networkStructure>
 <demands>
  <demand id="D1"><source>Zürich</source><target>NO</target><demandValue> 1250.5 </demandValue></demand>
  <demand id="D2">
   <source>NO</source><target>010</target><routingUnit>4</routingUnit><demandValue>3</demandValue>
  </demand>
  <demand id="D3"><source>010</source><target>Zürich</target><demandValue>3.25</demandValue></demand>
 </demands>
</network>
