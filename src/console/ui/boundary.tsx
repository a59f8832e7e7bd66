import { Component, type ReactNode } from "react";

interface BoundaryProps {
  fallback(error: Error): ReactNode;
  children: ReactNode;
}

/** Without one, React takes down the whole page for one thing that it cannot draw. */
export class Boundary extends Component<BoundaryProps, { error?: Error }> {
  override state: { error?: Error } = {};

  static getDerivedStateFromError(error: Error): { error: Error } {
    return { error };
  }

  override render(): ReactNode {
    return this.state.error ? this.props.fallback(this.state.error) : this.props.children;
  }
}
