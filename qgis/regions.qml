<!DOCTYPE qgis>
<!-- For feasible_region, from occ_query or occ_plan. The outline keeps a sliver visible. -->
<qgis version="3.22.0" styleCategories="Symbology">
  <renderer-v2 type="singleSymbol">
    <symbols>
      <symbol name="0" type="fill">
        <layer class="SimpleFill">
          <Option type="Map">
            <Option name="color" type="QString" value="255,210,63,150"/>
            <Option name="outline_color" type="QString" value="156,111,0,255"/>
            <Option name="outline_width" type="QString" value="0.3"/>
            <Option name="joinstyle" type="QString" value="round"/>
          </Option>
        </layer>
      </symbol>
    </symbols>
  </renderer-v2>
  <layerGeometryType>2</layerGeometryType>
</qgis>
