<?xml version="1.0" encoding="UTF-8"?>
<TrafficMatrixFile>
 <info><date>2005-01-01T00:30:00</date><units><unit type="bandwidth" value="kbps"/></units></info>
 <IntraTM ASID="64512">
  <src id="Zürich"><dst id="NO">1250500</dst><dst id="010">0.0</dst></src>
  <src id="NO"><dst id="010">12000</dst></src>
  <src id="010"><dst id="Zürich">3250</dst></src>
 </IntraTM>
</TrafficMatrixFile>
