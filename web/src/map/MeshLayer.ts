/**
 * A deck.gl layer that draws a mesh of lines and dots in one call.
 *
 * deck.gl's own lines and dots are instanced, and without a graphics card each instance costs as much as a call. On an
 * office's virtual desktop, a city's streets would then take seconds a frame.
 */
import { Layer, project32 } from '@deck.gl/core';
import type { UpdateParameters } from '@deck.gl/core';
import { Geometry, Model } from '@luma.gl/engine';
import { FRINGE } from './mesh';
import type { Mesh } from './mesh';

const vs = `#version 300 es
in vec4 places;   // longitude and latitude, and then what 32 bits lose of them
in vec2 offsets;  // from there, in pixels to the east and the north
in vec4 shapes;   // from the shape's middle in pixels, then its radius, and that of its white inside
in vec4 colours;
out vec4 shape;
out vec3 colour;

void main() {
  gl_Position = project_position_to_clipspace(vec3(places.xy, 0.0), vec3(places.zw, 0.0), vec3(0.0));
  gl_Position.xy += project_pixel_size_to_clipspace(offsets);
  shape = shapes;
  colour = colours.rgb;
}`;

const fs = `#version 300 es
precision highp float;
in vec4 shape;
in vec3 colour;
out vec4 fragColor;

void main() {
  vec2 within = clamp(shape.zw + float(${FRINGE}) - length(shape.xy), 0.0, 1.0);
  fragColor = vec4(mix(colour, vec3(1.0), within.y), within.x);
}`;

function geometryOf({ places, offsets, shapes, colours, indices }: Mesh): Geometry {
  const attributes = {
    places: { size: 4, value: places },
    offsets: { size: 2, value: offsets },
    shapes: { size: 4, value: shapes },
    colours: { size: 4, value: colours, normalized: true },
  };
  return new Geometry({ topology: 'triangle-list', indices, attributes });
}

export class MeshLayer extends Layer<{ mesh: Mesh }> {
  static override layerName = 'MeshLayer';
  declare state: { model?: Model };

  override initializeState(): void {
    const shaders = this.getShaders({ vs, fs, modules: [project32] }) as object;
    this.setState({
      model: new Model(this.context.device, { ...shaders, id: this.id, geometry: geometryOf(this.props.mesh) }),
    });
  }

  override updateState({ props, oldProps }: UpdateParameters<this>): void {
    // The first update follows the initialization, and has no old mesh.
    if ('mesh' in oldProps && props.mesh !== oldProps.mesh) this.state.model?.setGeometry(geometryOf(props.mesh));
  }
}
