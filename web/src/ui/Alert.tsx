import type { ComponentChildren, VNode } from 'preact';

/** Something that went wrong. A screen reader says it as it appears. */
export function Alert({ class: className = '', children }: { class?: string; children: ComponentChildren }): VNode {
  return (
    <div class={`failure ${className}`} role="alert">
      {children}
    </div>
  );
}
