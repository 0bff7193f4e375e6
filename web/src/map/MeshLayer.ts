/**
 * A deck.gl layer that draws a mesh of lines and dots in one call.
 *
 * deck.gl's own lines and dots are instanced, and without a graphics card each instance costs as much as a call. On an
 * office's virtual desktop, a city's streets would then take seconds a frame.
 */
import { Layer, project32 } from '@deck.gl/core';
import type { UpdateParameters } from '@deck.gl/core';
import { Geometry, Model } from '@luma.gl/engine';
import { STROKE_GAP } from './marks';
import type { Sizes } from './marks';
import type { Mesh } from './mesh';

/** A quad is larger than its shape by this many pixels at each side, for a smooth edge. */
const FRINGE = 0.5;
/** Segments overlap by this many pixels, which closes the cracks where a line bends. */
const OVERLAP = 0.4;
/** The radius of the white middle of a shape that has none. */
const SOLID = -1;

/** The shader's copy of `Sizes`. */
const LARGEST = {
  name: 'largest',
  // luma.gl reads only one field of each line.
  vs: `layout(std140) uniform largestUniforms {
  float widest;
  float largestRadius;
} largest;`,
  uniformTypes: { widest: 'f32', largestRadius: 'f32' },
} as const;

const vs = `#version 300 es
in vec4 places;   // longitude and latitude, and then what 32 bits lose of them
in vec4 frames;   // a segment's direction to the east and the north, and then the corner of the quad
in vec3 sizes;    // the least width or radius, the share of the largest, and the width of a dot's ring
in vec4 colours;
out vec4 shape;   // from the shape's middle in pixels, then its radius, and that of its white inside
out vec3 colour;

void main() {
  vec2 forwards = frames.xy;
  vec2 corner = frames.zw;
  float ring = sizes.z;
  vec2 offset;
  if (ring == 0.0) {
    float halfWidth = max(sizes.x, sizes.y * largest.widest) / 2.0;
    float fromMiddle = corner.y * (halfWidth + float(${FRINGE}));
    vec2 rightwards = vec2(forwards.y, -forwards.x);
    offset = forwards * corner.x * float(${OVERLAP}) + rightwards * (float(${STROKE_GAP}) + halfWidth + fromMiddle);
    shape = vec4(fromMiddle, 0.0, halfWidth, float(${SOLID}));
  } else {
    float outer = max(sizes.x, sizes.y * largest.largestRadius) + ring / 2.0;
    offset = corner * (outer + float(${FRINGE}));
    shape = vec4(offset, outer, outer - ring);
  }
  gl_Position = project_position_to_clipspace(vec3(places.xy, 0.0), vec3(places.zw, 0.0), vec3(0.0));
  gl_Position.xy += project_pixel_size_to_clipspace(offset);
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

function geometryOf({ places, frames, sizes, colours, indices }: Mesh): Geometry {
  const attributes = {
    places: { size: 4, value: places },
    frames: { size: 4, value: frames },
    sizes: { size: 3, value: sizes },
    colours: { size: 4, value: colours, normalized: true },
  };
  return new Geometry({ topology: 'triangle-list', indices, attributes });
}

export class MeshLayer extends Layer<{ mesh: Mesh; sizes: Sizes }> {
  static override layerName = 'MeshLayer';
  declare state: { model?: Model };

  override initializeState(): void {
    const shaders = this.getShaders({ vs, fs, modules: [project32, LARGEST] }) as object;
    this.setState({
      model: new Model(this.context.device, { ...shaders, id: this.id, geometry: geometryOf(this.props.mesh) }),
    });
  }

  override updateState({ props, oldProps }: UpdateParameters<this>): void {
    this.state.model?.shaderInputs.setProps({ largest: { ...props.sizes } });
    // The first update follows the initialization, and has no old mesh.
    if ('mesh' in oldProps && props.mesh !== oldProps.mesh) this.state.model?.setGeometry(geometryOf(props.mesh));
  }
}
