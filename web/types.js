// The API's objects, as far as the page uses them. /openapi.yaml has the rest.

/** @typedef {{title: string, detail: string, code?: string}} Problem */
/** @typedef {{code: string, message: string, place?: number[]}} Warning */
/** @typedef {Record<string, unknown>} Options */
/** @typedef {{pipeline: string, options: Options}} Recipe */
/** @typedef {{stage: string, fraction: number, rms?: number}} Progress */
/** @typedef {{vertices: number[][], faces: number[][], face_of?: number[]}} Mesh */
/** @typedef {{grid?: number[][][], mesh?: Mesh}} Preview */
/** @typedef {{distances: number[], outliers: number[], excluded: number[]}} Deviations */
/** @typedef {{min: number[], max: number[]}} Box */
/** @typedef {Record<string, string>} Reading how to read a file: its kind, columns or pitch */
/** @typedef {{kind: string, axis?: number[], radius?: number, minor_radius?: number, half_angle?: number}} Surface */
/** @typedef {{surface: Surface, area: number, deviation: {rms: number, max: number}}} Face */
/** @typedef {{faces: number[], diameter: number, depth: number, through: boolean, origin: number[], axis: number[]}} Hole */
/** @typedef {{faces: Face[], holes: Hole[], bodies: unknown[]}} Solid */
/** @typedef {number[][] | {point: number[], direction: number[]}} Ruling */
/** @typedef {{closeness: number, smoothness: number, convexity: number}} Criteria */
/** @typedef {{weights: Criteria, criteria: Criteria, patches: Patch[], report: Report}} Alternative */
/** @typedef {{name: string, description: string, input: string[], options: {properties: Record<string, Schema>}}} Pipeline */
/** @typedef {{description: string, type?: string, enum?: string[], default?: unknown}} Schema */

/**
 * @typedef {object} Input
 * @property {string} id
 * @property {"cloud" | "rulings" | "planes"} kind
 * @property {string | null} name
 * @property {string} format
 * @property {number} count
 * @property {Box} bounds
 * @property {number[]} [columns_used]
 * @property {string} [columns]
 * @property {number[]} [pitch]
 */

/**
 * @typedef {object} Job
 * @property {string} id
 * @property {"queued" | "running" | "succeeded" | "failed" | "canceled"} status
 * @property {string} pipeline
 * @property {Options} options
 * @property {string[]} inputs
 * @property {Progress} progress
 * @property {string} created_at
 * @property {string | null} finished_at
 * @property {Problem | null} error
 * @property {{self: string, events: string, cancel: string, result: string}} links
 */

/**
 * @typedef {object} Patch
 * @property {number[]} degree
 * @property {number[][]} knots
 * @property {number[][][]} control_points
 * @property {number[][] | null} weights
 * @property {number[][][] | null} trim
 */

/**
 * @typedef {object} Report
 * @property {{total: number, used: number, outliers: number, excluded: number}} points
 * @property {{max: number, rms: number, p99: number}} deviation
 * @property {number} tolerance
 * @property {number} within_tolerance
 * @property {boolean} tolerance_met
 * @property {number} area
 * @property {Record<string, number>} seconds
 * @property {Record<string, string>} methods
 * @property {Record<string, number>} [faces]
 * @property {number} [noise]
 * @property {number} [unsupported]
 * @property {number} [control_points]
 * @property {number} [volume]
 * @property {number} [strain]
 * @property {number[]} [history]
 * @property {{components: number, genus: number, boundary_loops: number, watertight: boolean}} [topology]
 */

/**
 * @typedef {object} Result
 * @property {string} pipeline
 * @property {string} units
 * @property {Report} report
 * @property {Warning[]} warnings
 * @property {Patch[]} [patches]
 * @property {Mesh} [mesh]
 * @property {Solid} [solid]
 * @property {Criteria} [criteria]
 * @property {Alternative[]} [alternatives]
 * @property {number[][][]} [poses]
 * @property {{outlines: number[][][]}} [flat_pattern]
 */

export {};
