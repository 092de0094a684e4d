//! The contents of an object, as far as they are known at compile time.

use crate::base::Bits;
use crate::cfg::{Object, ObjectData, ObjectKind, Operand, POINTER_WIDTH};

/// A larger object would outgrow the block RAMs of any part.
const MAX_BYTES: u64 = 1 << 20;
const POINTER_BYTES: usize = POINTER_WIDTH as usize / 8;

#[derive(Clone, Copy, PartialEq)]
pub enum Byte {
    Indeterminate,
    Known(u8),
    /// Byte `index` of a pointer into `target`. `value` is that byte of its offset.
    OfPointer {
        target: Object,
        index: u8,
        value: u8,
    },
}

#[derive(Clone, PartialEq)]
pub struct Image(Vec<Byte>);

impl Byte {
    /// An indeterminate byte may be given any value. Programs read such bytes as the padding of a structure.
    fn value(self) -> u8 {
        match self {
            Byte::Indeterminate => 0,
            Byte::Known(value) | Byte::OfPointer { value, .. } => value,
        }
    }

    fn target(self) -> Option<Object> {
        if let Byte::OfPointer { target, .. } = self { Some(target) } else { None }
    }

    /// The bytes of a constant or an address.
    pub fn all_of(value: &Operand) -> Option<Vec<Byte>> {
        match *value {
            Operand::Constant(ref bits) => Some(bits.to_bytes().into_iter().map(Byte::Known).collect()),
            Operand::Address(target, offset) => {
                let byte = |(index, value)| Byte::OfPointer { target, index, value };
                Some((0..).zip(offset.to_le_bytes()).map(byte).collect())
            }
            Operand::Var(_) => None,
        }
    }
}

impl Image {
    /// What an object holds before anything is written to it. None for an array parameter, or a very large object.
    pub fn initial(object: &ObjectData) -> Option<Image> {
        let blank = match object.kind {
            _ if object.bytes > MAX_BYTES => return None,
            ObjectKind::Parameter(_) => return None,
            ObjectKind::Local => Byte::Indeterminate,
            ObjectKind::Static => Byte::Known(0),
        };
        let mut image = Image(object.initial.iter().copied().map(Byte::Known).collect());
        image.0.resize(object.bytes as usize, blank);
        for &(at, target) in &object.pointers {
            let offset = image.read(at, POINTER_WIDTH)?.constant()?.to_u128() as u64;
            image.write(at, &Byte::all_of(&Operand::Address(target, offset))?)?;
        }
        Some(image)
    }

    pub fn bytes(&self, start: u64, count: u64) -> Option<&[Byte]> {
        self.0.get(usize::try_from(start).ok()?..)?.get(..usize::try_from(count).ok()?)
    }

    /// None unless the bytes are all plain, or are one whole pointer.
    pub fn read(&self, start: u64, width: u32) -> Option<Operand> {
        let bytes = self.bytes(start, (width / 8).into())?;
        let values: Vec<u8> = bytes.iter().map(|byte| byte.value()).collect();
        let Some(target) = bytes.iter().find_map(|byte| byte.target()) else {
            return Some(Operand::Constant(Bits::from_bytes(width, &values)));
        };
        let pointer = Operand::Address(target, u64::from_le_bytes(values.try_into().ok()?));
        (Byte::all_of(&pointer)? == bytes).then_some(pointer)
    }

    pub fn write(&mut self, start: u64, bytes: &[Byte]) -> Option<()> {
        self.0.get_mut(usize::try_from(start).ok()?..)?.get_mut(..bytes.len())?.copy_from_slice(bytes);
        Some(())
    }

    /// The objects that it points into.
    pub fn targets(&self) -> impl Iterator<Item = Object> {
        self.0.iter().filter_map(|byte| byte.target())
    }

    pub fn is_blank(&self) -> bool {
        self.0.iter().all(|byte| matches!(byte, Byte::Indeterminate | Byte::Known(0)))
    }

    /// The same object, but static and with these contents from power-up. None if they hold part of a pointer.
    pub fn as_initialiser_of(&self, object: &ObjectData) -> Option<ObjectData> {
        let mut pointers = Vec::new();
        let mut at = 0;
        while let Some(byte) = self.0.get(at) {
            if let Some(target) = byte.target() {
                self.read(at as u64, POINTER_WIDTH)?;
                pointers.push((at as u64, target));
                at += POINTER_BYTES;
            } else {
                at += 1;
            }
        }
        let initial = self.0.iter().map(|byte| byte.value()).collect();
        Some(ObjectData { kind: ObjectKind::Static, initial, pointers, ..object.clone() })
    }
}
